"""Networks, and the levels of exposure that an assignment gives."""
