"""From the bytes of a file, or the answer of a database, to a table or a graph. `catalog` lists the formats."""
