"""Transfers on links, at max-min fair rates.

When one starts or ends, only those that share a link with it, directly or through others, get new
rates. Unlimited links tie no transfers together.
"""

import math

from allocators.compiling.compiled import heed_signals, kernel
from allocators.core.physics import GRACE
from edgesim.simulation.calendar import NORMAL, book
from edgesim.simulation.records import CLOCK_ROUNDING, Record
from edgesim.simulation.transport.records import DELIVER, MESSAGE, NONE, Network

_RANK = NORMAL // 2  # after faults, and before the servers' and the arrivals' events
_MANY_LINKS = 100  # fewer are shared out in no time


@kernel
def tolerance(job: Record) -> float:
    """Lateness up to these seconds is rounding."""
    return float(GRACE * job.task.deadline + CLOCK_ROUNDING * job.final)


@kernel
def set_alarm(network: Network, slot: int, end: float, now: float) -> None:
    """Book the end of a trip's phase, or its deadline if that comes first."""
    state = network.state[0]
    network.trips[slot].turn, state.booked = state.booked, state.booked + 1
    _move_alarm(network, slot, end, now)


@kernel
def _move_alarm(network: Network, slot: int, end: float, now: float) -> None:
    """It keeps its turn, so transfers that end together do so in the order that they began."""
    trip = network.trips[slot]
    trip.end, job = end, trip.job
    misses = (
        trip.stage != MESSAGE and not job.overdue and end > max(job.final + tolerance(job), now)
    )
    book(network.calendar, slot, max(job.final, now) if misses else end, _RANK + trip.turn)


@kernel
def join(network: Network, slot: int, now: float) -> None:
    """Start to send what is `left`, on a path with a limited link."""
    trip, hops = network.trips[slot], network.hops
    trip.rate, trip.since, index = 0.0, now, trip.first_hop
    while index != NONE:
        hop = hops[index]
        link = network.links[hop.link]
        if link.capacity < math.inf:
            hop.before_on_link, hop.after_on_link = NONE, link.first_hop
            if link.first_hop != NONE:
                hops[link.first_hop].before_on_link = index
            link.first_hop, link.transfers = index, link.transfers + hop.copies
        index = hop.next
    _share_out(network, trip, now)


@kernel
def leave(network: Network, slot: int, now: float) -> None:
    """Stop sending. The trip keeps its path."""
    trip, hops = network.trips[slot], network.hops
    progress(network, trip, now)
    index = trip.first_hop
    while index != NONE:
        hop = hops[index]
        link = network.links[hop.link]
        if link.capacity < math.inf:
            if hop.before_on_link == NONE:
                link.first_hop = hop.after_on_link
            else:
                hops[hop.before_on_link].after_on_link = hop.after_on_link
            if hop.after_on_link != NONE:
                hops[hop.after_on_link].before_on_link = hop.before_on_link
            link.transfers -= hop.copies
        index = hop.next
    _share_out(network, trip, now)


@kernel
def progress(network: Network, trip: Record, now: float) -> None:
    """Bring a transfer up to now, at its present rate."""
    state, seconds = network.state[0], now - trip.since
    if seconds <= 0.0:
        return
    counted = max(min(now, state.horizon) - max(trip.since, state.warmup), 0.0)
    count_bits(network, trip, trip.rate * counted)
    trip.left, trip.since = max(trip.left - trip.rate * seconds, 0.0), now
    if trip.stage == DELIVER:
        trip.job.lost_to_downlink += seconds * (1.0 - trip.rate)
    else:
        trip.job.lost_to_link += seconds * (1.0 - trip.rate / trip.capacity)


@kernel
def count_bits(network: Network, trip: Record, bits: float) -> None:
    """On each link of its path."""
    index = trip.first_hop
    while index != NONE:
        hop = network.hops[index]
        link, index = network.links[hop.link], hop.next
        if trip.stage == MESSAGE:
            link.bcfl_bits += bits * hop.copies
        else:
            link.mec_bits += bits


@kernel
def _share_out(network: Network, changed: Record, now: float) -> None:
    """Progressive filling: the link with the least room for each sets its transfers' rate."""
    count, links, queue = _gather(network, changed), network.links, network.queue
    while True:
        if count > _MANY_LINKS:
            heed_signals()
        tightest, rate, kept = NONE, math.inf, 0
        for place in range(count):
            link = links[queue[place]]
            if link.unsettled:
                queue[kept], kept = queue[place], kept + 1
                if link.room / link.unsettled < rate:
                    tightest, rate = queue[place], link.room / link.unsettled
        if tightest == NONE:
            return
        count, index = kept, links[tightest].first_hop
        while index != NONE:
            _settle(network, network.hops[index].trip, rate, now)
            index = network.hops[index].after_on_link


@kernel
def _gather(network: Network, changed: Record) -> int:
    """Queue the links that are tied to this path by transfers. Returns their number."""
    state = network.state[0]
    state.stamp += 1
    count, done = _queue_path(network, changed, 0), 0
    while done < count:
        index = network.links[network.queue[done]].first_hop
        while index != NONE:
            count = _queue_path(network, network.trips[network.hops[index].trip], count)
            index = network.hops[index].after_on_link
        done += 1
    return count


@kernel
def _queue_path(network: Network, trip: Record, count: int) -> int:
    stamp = network.state[0].stamp
    index, trip.stamp = trip.first_hop if trip.stamp != stamp else NONE, stamp
    while index != NONE:
        hop = network.hops[index]
        link = network.links[hop.link]
        if link.transfers and link.stamp != stamp:
            link.stamp, link.room, link.unsettled = stamp, link.capacity, link.transfers
            network.queue[count] = hop.link
            count += 1
        index = hop.next
    return count


@kernel
def _settle(network: Network, slot: int, rate: float, now: float) -> None:
    state, trip = network.state[0], network.trips[slot]
    if trip.settled == state.stamp:
        return
    trip.settled, index = state.stamp, trip.first_hop
    while index != NONE:
        hop = network.hops[index]
        link, index = network.links[hop.link], hop.next
        if link.transfers:
            link.room, link.unsettled = link.room - rate * hop.copies, link.unsettled - hop.copies
    if rate != trip.rate:
        progress(network, trip, now)
        trip.rate = rate
        _move_alarm(network, slot, now + trip.left / rate, now)
