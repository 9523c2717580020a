"""Small helpers that every layer uses: arrays, text, the log and the host's limits."""
