"""How a run agrees with the latencies that a real server gave."""

from collections.abc import Iterator

from edgesim.report.findings.finding import Finding, found
from edgesim.results.replays import WORK_MARGIN
from edgesim.results.schemas import Agreement, Summary

_WIDE = 1.5  # the top of a range over its bottom; with no queueing it would be 1.1


def span(own: Agreement) -> tuple[float, float] | None:
    """Of the run and its two replays. More work need not give more of every figure."""
    if own.simulated is None or own.low is None or own.high is None:
        return None
    return min(own.low, own.simulated, own.high), max(own.low, own.simulated, own.high)


def findings(summary: Summary) -> Iterator[Finding]:
    """Of the 95th percentile, which is in the tail and still rests on many tasks."""
    if not ((own := summary.measured.get("p95")) and own.simulated):
        return
    facts = {"measured": own.measured, "simulated": own.simulated, "margin": WORK_MARGIN}
    if not (limits := span(own)):
        yield found("measured.bare", **facts)
        return
    low, high = limits
    is_wide, is_within = high > _WIDE * low, low <= own.measured <= high
    yield found("measured.p95", low=low, high=high, wide=is_wide, outside=not is_within, **facts)
    if is_wide:
        yield found("measured.sensitive")
