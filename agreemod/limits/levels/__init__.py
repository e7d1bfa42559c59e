"""How the differences change with the level, which is the size of the reading."""
