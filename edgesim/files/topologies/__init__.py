"""Reading a network from a file, or from topohub by name."""
