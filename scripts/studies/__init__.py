"""Makes the tables and pictures in docs/ that are not timings."""
