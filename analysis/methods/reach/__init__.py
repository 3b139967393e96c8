"""The exact check that units beyond the stated neighbours have no effect."""
