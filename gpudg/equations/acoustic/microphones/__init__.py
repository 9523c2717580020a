"""Receivers that hear where a sound comes from."""
