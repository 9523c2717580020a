"""Reading models: polygons from surface formats, and faces from CAD files. formats.py chooses the reader."""
