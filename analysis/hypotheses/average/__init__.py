"""Each step's average effect, with an approximate interval."""
