"""Reading models: polygons from surface formats, and faces from CAD files."""
