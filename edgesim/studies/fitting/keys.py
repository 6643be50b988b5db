"""What a fit has found: in words, and as the tables of a scenario."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from allocators.core.physics import Floats
from edgesim.scenario.hardware import USUAL_CORE
from edgesim.studies.fitting import work
from edgesim.studies.fitting.diagnosis import Diagnosis
from edgesim.studies.fitting.log import RequestLog
from edgesim.studies.fitting.recovery import QUEUE
from edgesim.studies.fitting.writing import Noted, quoted_key
from edgesim.wording import NO_BREAK, counted, number, percent, quantity

Keys = dict[str, Any]


def findings_of(log: RequestLog, found: Diagnosis, service: Floats) -> str:
    account, seconds = found.account, max(float(np.ptp(log.times)), 1e-9)
    mean, cores = float(np.nanmean(service)), counted(found.account.cores, "core")
    busy = percent(min(mean * len(log) / seconds / account.cores, 1.0))
    how = "waited in one queue for" if account.discipline == QUEUE else "shared"
    sentences = [
        f"The log has {len(log):,} requests in {quantity(seconds, 's')}, each stamped at its "
        f"{account.stamped}.",
        f"They {how if found.is_clear else 'ran on'} {cores}, which on average "
        f"{'was' if account.cores == 1 else 'were'} {busy} busy.",
        f"The mean service time is {quantity(mean, 's')}"
        + (f", beside a delay of {quantity(account.delay, 's')}." if account.delay else "."),
    ]
    known = {"sizes": log.bits is not None, "groups": bool(log.groups)}
    causes = ["CPU times"] if log.cpu is not None else [name for name in known if known[name]]
    if causes and np.nanstd(service) > 1e-6 * mean:
        left = np.nanvar(service - work.expected_of(log, service)) / np.nanvar(service)
        sentences.append(
            f"The {' and '.join(causes)} explain {max(1 - left, 0):.0%} of its variance."
        )
    return " ".join(sentences).replace(NO_BREAK, " ")


def tables_of(keys: Keys, log: RequestLog, found: Diagnosis, service: Floats) -> dict[str, Keys]:
    account, speed = found.account, quantity(USUAL_CORE, "Hz", 1).replace(NO_BREAK, " ")
    how = "workers take requests in turn" if account.discipline == QUEUE else "all share the cores"
    keys["measured"] = Noted(keys["measured"], "a run puts its own latencies beside these")
    if account.stamped == "end":
        keys["stamped"] = Noted("end", "each request came its latency before its time")
    if account.delay:
        keys["delay"] = Noted(_time(account.delay), "latency that holds no core")
    tables: dict[str, Keys] = {
        "": {
            "format": 1,
            "reference_speed": Noted(speed, "stands for a core of the logged server"),
        },
        "[server]": {
            "cores": account.cores,
            "core_speed": Noted(speed, "twice this would halve the service times"),
            "uplink": Noted("unlimited", "any time for uploads counts as work or as delay"),
        },
        "[policy]": {
            "allocator": Noted(account.discipline, how),
            "late": Noted("finish", "a slow request is still answered"),
        },
        "[[traces]]": keys | {"speedup": Noted(1, "2 would be twice the traffic")},
    }
    if log.cpu is not None:
        overhead = _time(max(float(np.nanmean(service - log.cpu)), 0.0))
        tables["[[traces]]"]["overhead"] = Noted(overhead, "time on a core beside the CPU time")
        return tables
    drift = work.drift_of(log, service / work.expected_of(log, service))
    for header, rows in _parts(log, service):
        bits = None if log.bits is None else log.bits[rows]
        line = work.line_of(service[rows], bits)
        tables.setdefault(header, {}).update(_work_keys(line, header != "[[traces]]"))
        spread = work.spread_of(
            service[rows], line.at(bits, len(rows)).clip(min=1e-3 * service[rows].mean())
        )
        if spread or header != "[[traces]]":  # a group must not inherit the trace's
            owner = "traces" if header == "[[traces]]" else header[1:-1]
            tables[f"[{owner}.spread]"] = _spread_keys(*(spread or ([0, 100], [1, 1])), drift)
    return tables


def _parts(log: RequestLog, service: Floats) -> Iterator[tuple[str, Any]]:
    """The table and the usable rows of each model. The trace's own serves groups without one."""
    rows = {code: own[~np.isnan(service[own])] for code, own in log.members.items()}
    yield (
        "[[traces]]",
        rows[0] if len(rows.get(0, ())) >= 10 else np.flatnonzero(~np.isnan(service)),
    )
    for code, name in enumerate(log.groups, 1):
        if len(rows[code]):
            yield f"[traces.groups.{quoted_key(name)}]", rows[code]


def _work_keys(line: work.WorkLine, is_group: bool) -> Keys:
    if not line.per_bit:
        constant = {"service_time": Noted(_time(line.seconds), "the mean, on one core")}
        return constant | ({"overhead": 0} if is_group else {})
    per_kilobyte = f"{number(line.per_bit * 8e6)} ms for each kB"
    return {
        "overhead": Noted(_time(line.seconds), "the work of a request of no size"),
        "cycles_per_bit": Noted(_rounded(line.per_bit * USUAL_CORE), per_kilobyte),
    }


def _spread_keys(
    percentiles: list[float], factors: list[float], drift: tuple[float, float] | None
) -> Keys:
    keys: Keys = {
        "percentiles": [int(own) if own % 1 == 0 else own for own in percentiles],
        "factors": Noted([_rounded(own) for own in factors], "by which the work varies"),
    }
    if drift:
        keys["correlation"] = Noted(round(drift[0], 2), "the server has slow spells and quick ones")
        keys["memory"] = Noted(f"{drift[1]:.2g} s", "about how long they last")
    return keys


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")


def _time(seconds: float) -> str:
    return f"{_rounded(1e3 * seconds):g} ms"
