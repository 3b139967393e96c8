"""The switch test and its plans."""
