"""What may be simplified, what must not be, and what was."""
