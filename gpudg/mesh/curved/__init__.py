"""Cells of higher geometric order."""
