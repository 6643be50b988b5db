"""The latency-violation report: one HTML page, and its plots as files, from saved results."""
