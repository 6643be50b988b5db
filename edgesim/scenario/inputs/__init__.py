"""The files that a scenario names, as arrays in SI units."""
