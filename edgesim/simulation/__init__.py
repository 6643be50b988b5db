"""Servers and their consortium, driven by SimPy."""
