"""Warnings of settings that are valid, but that cannot be what was meant."""
