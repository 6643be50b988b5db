"""The offline optimum of Yao, Demers and Shenker, which shares no code with the hindsight bound."""

import numba
import numpy as np
import pandas as pd

from allocators.core.physics import Floats


def yao_demers_shenker(tasks: pd.DataFrame) -> float:
    """The least sum of cycles times speed squared, on one core and with uploads taking no time."""
    tasks = tasks.assign(due=tasks["arrival"] + tasks["deadline"]).sort_values("due")
    release, due, cycles = (tasks[name].to_numpy(float) for name in ("arrival", "due", "cycles"))
    total = 0.0
    while len(cycles):  # the densest interval runs at one speed, and is then cut out of time
        speed, start, end = _densest(release, due, cycles)
        inside = (release >= start) & (due <= end)
        total += cycles[inside].sum() * speed**2
        release, due = (t - (t.clip(start, end) - start) for t in (release[~inside], due[~inside]))
        due, cycles = np.maximum.accumulate(due), cycles[~inside]
    return total


@numba.njit  # type: ignore[untyped-decorator]
def _densest(release: Floats, due: Floats, cycles: Floats) -> tuple[float, float, float]:
    best = 0.0, 0.0, np.inf
    for start in release:
        work = 0.0
        for job in range(np.searchsorted(due, start), len(due)):
            if release[job] >= start:
                work += cycles[job]
                if work > best[0] * (due[job] - start):
                    best = work / (due[job] - start), start, due[job]
    return best
