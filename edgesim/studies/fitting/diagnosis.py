"""Which account of a log holds, and the plain reason if none does."""

import itertools
from typing import NamedTuple

import numpy as np

from allocators.core.physics import Floats
from edgesim.errors import InputError
from edgesim.studies.fitting.log import RequestLog
from edgesim.studies.fitting.recovery import (
    DISCIPLINES,
    QUEUE,
    Account,
    is_clearly_likelier,
    likeliest,
    recover,
    scored,
    with_delay,
)
from edgesim.studies.fitting.work import expected_of
from edgesim.wording import counted, percent, quantity

_SAMPLE = 20_000  # rows, of the busiest stretch, by which accounts are compared
_FAR_LIKELIER = 0.03  # nats a row, for the log to overrule what the user stated
_SCALES = (1e-3, 1e-6, 1e-9, 1e3, 1e6)
_LONGEST = 0.15  # a median latency, as a part of the log's span
_THRONG = 50  # requests present for each core, on average
_GIVE_UNITS = "give each column its unit, as in --latency COLUMN:ms and --time COLUMN:s"
_MOST_IMPOSSIBLE = 0.05  # of the rows
_DOUBTFUL, _UNEXPLAINED = 0.1, 0.25  # how much more work, or less, crowded requests seem to have
_ELSEWHERE = "requests may wait for something other than the CPU, or be served in another order"


class Diagnosis(NamedTuple):
    account: Account
    is_clear: bool  # whether the log tells its discipline from the other
    doubts: list[str]


def diagnose(whole: RequestLog, cores: int, stamped: str | None) -> Diagnosis:
    """Raises InputError if no account of it holds on so many cores."""
    sample = whole.busiest(_SAMPLE)
    logs = {own: sample.by_arrival(own) for own in ([stamped] if stamped else ["start", "end"])}
    found = {
        own: [with_delay(log, Account(discipline, cores, own)) for discipline in DISCIPLINES]
        for own, log in logs.items()
    }
    usual, *others = found.values()
    rows, stamps = len(sample), usual
    if others and is_clearly_likelier(likeliest(others[0]), likeliest(usual), rows):
        stamps = others[0]
    queue, sharing = stamps
    best = sharing if is_clearly_likelier(sharing, queue, rows) else queue
    is_clear = best is sharing or is_clearly_likelier(queue, sharing, rows)
    _refuse_if_rivalled(sample, list(logs), best)
    doubts = _check_recovery(logs[best.stamped], best)
    if not is_clear:
        doubts.append(
            "the server was seldom busy enough for requests to wait, so the log cannot tell a "
            "queue from sharing, nor a delay from work; a queue is assumed. To forecast heavier "
            "loads, fit a busier log, and check the units"
        )
    return Diagnosis(best, is_clear, doubts)


def _refuse_if_rivalled(sample: RequestLog, stamps: list[str], best: Account) -> None:
    """By an account with another unit, or with another number of cores."""
    rows, span = len(sample), float(np.ptp(sample.times))
    scales = [scale for scale in _SCALES if scale * sample.typical < _LONGEST * span] or [1.0]
    rescaled = likeliest(
        scored(log, Account(discipline, best.cores, own, scale=scale))
        for own, scale in itertools.product(stamps, scales)
        for log in [sample.by_arrival(own, scale)]
        for discipline in DISCIPLINES
    )
    near = range(max(best.cores - 8, 1), best.cores + 9)
    counts = {*near, *(max(round(best.cores * 2 ** (k / 2)), 1) for k in range(-8, 9)), rows}
    recounted = likeliest(
        scored(log, Account(discipline, cores, own, delay))
        for own in stamps
        for log in [sample.by_arrival(own)]
        for discipline, cores, delay in itertools.product(DISCIPLINES, counts, {0.0, best.delay})
    )
    enough = _FAR_LIKELIER + 20 / rows
    if sample.typical > _LONGEST * span:
        raise InputError(
            f"a unit looks wrong: the median latency is {quantity(sample.typical, 's')}, in a log "
            f"of {quantity(span, 's')}; {_GIVE_UNITS}"
        )
    # With a tiny scale nobody waits, just as with cores to spare; then only a throng decides.
    is_thronged = rescaled.scale < 1 and sample.latency.sum() > _THRONG * best.cores * span
    if rescaled.fit > best.fit + enough and (is_thronged or rescaled.fit > recounted.fit + enough):
        factor = f"{max(rescaled.scale, 1 / rescaled.scale):,.0f}"
        raise InputError(
            f"a unit looks wrong: beside the times, the latencies make sense if they are {factor} "
            f"times {'longer' if rescaled.scale > 1 else 'shorter'}; {_GIVE_UNITS}"
        )
    if recounted.fit > best.fit + enough:
        unlimited = scored(sample.by_arrival(recounted.stamped), recounted._replace(cores=rows))
        hint = f"they do not rise with the load as they then would; {_ELSEWHERE}"
        if is_clearly_likelier(recounted, unlimited, rows):
            hint = f"they fit {counted(recounted.cores, 'core')} far better; check --cores"
        raise _unexplained(best, hint)


def _check_recovery(log: RequestLog, account: Account) -> list[str]:
    """Under the right account, a request's work does not depend on how many came around it."""
    service = recover(log, account)[0]
    if (impossible := float(np.isnan(service).mean())) > _MOST_IMPOSSIBLE:
        reason = "ended before their turn" if account.discipline == QUEUE else "took no time"
        raise _unexplained(account, f"{percent(impossible)} of requests {reason}; {_ELSEWHERE}")
    effect = _crowding_effect(log.times, service / expected_of(log, service), account.cores)
    seeming = (
        f"requests that came in a crowd seem to have {percent(abs(effect))} "
        f"{'more' if effect > 0 else 'less'} work than the others"
    )
    if abs(effect) > _UNEXPLAINED:
        raise _unexplained(account, f"{seeming}; check --cores, or else {_ELSEWHERE}")
    doubtful = abs(effect) > _DOUBTFUL
    return [f"{seeming}, so forecasts for other loads may be off"] if doubtful else []


def _crowding_effect(times: Floats, ratios: Floats, cores: int) -> float:
    """The largest clear gap in mean work between the most and the least crowded quarter.

    Crowding is judged by arrivals alone, against the rate around them, so that neither a slow
    spell nor another mix of requests at night passes for it.
    """
    rows, last, effects = np.flatnonzero(~np.isnan(ratios)), len(times) - 1, [0.0]
    around = times[np.minimum(rows + 50 * cores, last)] - times[np.maximum(rows - 50 * cores, 0)]
    for lag in -4 * cores, -cores, cores, 4 * cores:
        gaps = np.abs(times[np.clip(rows + lag, 0, last)] - times[rows]) / np.maximum(
            around, 1e-300
        )
        crowded, *_, quiet = np.array_split(ratios[rows[np.argsort(gaps, kind="stable")]], 4)
        error = np.sqrt(crowded.var() / len(crowded) + quiet.var() / len(quiet))
        if abs(crowded.mean() - quiet.mean()) > 4 * error:
            effects.append(float(crowded.mean() / quiet.mean() - 1))
    return max(effects, key=abs)


def _unexplained(account: Account, why: str) -> InputError:
    cores = counted(account.cores, "core")
    return InputError(f"neither a queue nor sharing on {cores} explains its latencies: {why}")


def check_cpu_times(log: RequestLog) -> None:
    """Before they are relied on to explain anything."""
    if log.cpu is None:
        return
    part, highest = np.percentile(log.cpu / np.maximum(log.latency, 1e-300), [50, 99])
    if part > 1.1 or highest < 2e-3:
        raise InputError(
            f"a unit looks wrong: a typical CPU time is {part:.3g} times its request's latency; "
            "give each column its unit, as in --cpu-time COLUMN:ms"
        )


def check_overhead(cpu: Floats, service: Floats) -> None:
    """The CPU times must account for the recovered service times, but for a constant."""
    excess = (service - cpu) / np.nanmean(service)
    scatter, lack = np.nanmean(np.abs(excess - np.nanmedian(excess))), -np.nanmean(excess)
    if scatter > _UNEXPLAINED or lack > _DOUBTFUL:
        raise InputError(
            "its CPU times do not explain its latencies: they are off the times on a core that "
            f"these imply by {percent(float(max(scatter, lack)))}; check the column and its unit, "
            "or leave out --cpu-time. A request may also wait for something else, or use two cores"
        )
