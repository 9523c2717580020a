"""From surfaces or solids to a mesh. `generate.py` has the steps in order."""
