"""Faults of a mesh that would spoil an answer."""
