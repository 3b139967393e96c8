"""What every test shares: statistics, counting hits, combining p-values and adjusting outcomes."""
