"""The acoustic equations. `build.py` turns a case into their `Model`."""
