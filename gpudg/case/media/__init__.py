"""What a case says about its materials: their keys, their maps in space, and their losses."""
