"""A scenario's keys: a module for each table of the file, and the types that they share."""
