"""The biclique test (Algorithms 3 and 4)."""
