"""A discrete-event simulator of edge servers that run MEC tasks beside BCFL rounds."""
