"""From faces as they were drawn, with their gaps and overlaps, to the space that the fluid fills."""
