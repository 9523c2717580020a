"""What each cell is made of."""
