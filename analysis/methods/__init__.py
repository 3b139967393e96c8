"""How a reference set is made. Each method is one folder."""
