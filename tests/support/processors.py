"""The power models, written out again without the simulator's code."""

import itertools

import numpy as np

STEPS = {"model": "steps", "frequencies": [1, 2, 4], "watts": [2, 3, 12]}
CURVE = {"model": "load", "watts": [5, 11, 13, 14, 25]}  # concave at first, as real servers are
MODELS = {"paper": "paper", "cubic": "cubic", "steps": STEPS, "load": CURVE}


def server(model, cores=2):
    """Cores of 4 Hz."""
    return {"cpu": 4 * cores, "cores": cores, "gamma": 1, "processor": MODELS[model]}


def core_watts(clock):
    """The least of all ways to alternate between two of STEPS, or one of them and sleep."""
    points = [(0, 0), *zip(STEPS["frequencies"], STEPS["watts"], strict=True)]
    return min(
        low[1] + (clock - low[0]) * (high[1] - low[1]) / (high[0] - low[0])
        for low, high in itertools.combinations(points, 2)
        if low[0] <= clock <= high[0] * (1 + 1e-8)
    )


def watts_of_each(model, cores, speeds):
    """Of the jobs that are computing on `server(model, cores)`."""
    speeds = np.asarray(speeds, dtype=float)
    if model == "paper" or not speeds.any():
        return speeds**3
    clock = max(speeds.sum() / cores, speeds.max())
    if model == "cubic":
        return speeds * clock**2
    if model == "steps":
        return speeds * core_watts(clock) / clock
    watts = np.interp(speeds.sum() / (4 * cores), [0, 0.25, 0.5, 0.75, 1], CURVE["watts"])
    return speeds / speeds.sum() * (watts - CURVE["watts"][0])
