"""Putting the layers together: set-up, the solver, and the job that runs a case to its end."""
