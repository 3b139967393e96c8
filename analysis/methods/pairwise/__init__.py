"""The pairwise test: the observed assignment against each draw from the whole design."""
