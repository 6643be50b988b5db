"""Independent random streams, found by name, so that adding one never disturbs another."""

import hashlib
import json

import numpy as np


def stream(seed: int, *names: str) -> np.random.Generator:
    """The generator for this seed and these names: the same in every process, on every system."""
    key = hashlib.sha256(json.dumps([int(seed), *names]).encode()).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(key, "big")))
