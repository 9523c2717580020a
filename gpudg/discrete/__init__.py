"""The method apart from any equation: cells in batches, their faces, and their state in flat arrays."""
