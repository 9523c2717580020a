"""The results directory. docs/results.md gives the formats."""
