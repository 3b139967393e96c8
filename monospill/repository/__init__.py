"""Studies, plans and runs kept in a graph database."""
