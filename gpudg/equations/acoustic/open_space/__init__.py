"""What lies beyond open sides: the matched layer, an incident wave and the far field."""
