"""Reading, checking and connecting meshes. Nothing here knows an equation."""
