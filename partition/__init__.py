"""Communities of a network, their scores and their assignment to contrasts. Internal."""
