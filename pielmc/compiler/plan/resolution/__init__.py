"""How many features a problem needs, and where."""
