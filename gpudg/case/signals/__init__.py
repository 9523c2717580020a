"""The functions of time that a case names, and what each holds at a frequency."""
