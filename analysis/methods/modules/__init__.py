"""The module test (Algorithms 1, 1′ and 2) and its plans."""
