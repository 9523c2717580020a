"""The tests, in folders that mirror the package. What they share is in `common/`."""
