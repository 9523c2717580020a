"""The case file: its text, its schema and its expressions."""
