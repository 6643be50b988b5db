"""The tasks of a scenario, in time order."""
