"""Pictures of a run, and the report that holds them."""
