"""The graph repository: one set of Cypher queries on two engines. Internal."""
