"""Networks of servers: generated, read from a file, or taken from topohub by name.

Each is a networkx graph whose nodes are named by text and may have `label`, `x` and `y`, and whose
links have `latency` in seconds.
"""
