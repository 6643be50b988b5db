"""How servers agree on a block: a module for each value of `bcfl.consensus`."""
