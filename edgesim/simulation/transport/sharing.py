"""Transfers on links, at max-min fair rates.

Rates come from progressive filling: a level rises, and each link that fills holds its transfers at
that level, as their *bottleneck*. When a transfer starts or ends, the filling is played again only
for the links that the change reaches. On those, a transfer that is held elsewhere keeps its old
rate as a cap. Unlimited links tie no transfers together.
"""

import math

from allocators.compiling.compiled import heed_signals, kernel
from allocators.core.physics import GRACE
from edgesim.simulation.calendar import NORMAL, book
from edgesim.simulation.records import CLOCK_ROUNDING, Record
from edgesim.simulation.transport.records import DELIVER, MESSAGE, NONE, Network

_RANK = NORMAL // 2  # after faults, and before the servers' and the arrivals' events
_HOPS_A_LINK = 4  # that a change may reach before it is cheaper to start afresh
_SAME = 1e-13  # of a rate: a smaller change is rounding, and goes no further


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
    trip.rate, trip.since, trip.unrecorded, index = 0.0, now, 0.0, trip.first_hop
    trip.bottleneck = NONE
    network.state[0].sending += 1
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
    count_bits(network, trip, trip.unrecorded)
    network.state[0].sending -= 1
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
            link.level = link.level if link.transfers else math.inf
        index = hop.next
    _share_out(network, trip, now)


@kernel
def progress(network: Network, trip: Record, now: float) -> None:
    """Bring a transfer up to now, at its present rate."""
    state, seconds = network.state[0], now - trip.since
    if seconds <= 0.0:
        return
    counted = max(min(now, state.horizon) - max(trip.since, state.warmup), 0.0)
    trip.unrecorded += trip.rate * counted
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
    """Follow a change as far as it goes. If that is too far, work out all rates from nothing."""
    state, floor = network.state[0], 0.0
    state.stamp, state.reach_left = state.stamp + 1, _HOPS_A_LINK * len(network.links)
    changed.freed = state.stamp
    _stir_path(network, changed)
    while network.levels[1].time < math.inf and state.reach_left > 0:
        least, index = _take_lowest(network)
        level, is_full = _next_level(network, index, floor)
        if level > max(least, network.levels[1].time):
            book(network.levels, index, level, index)
        elif level < math.inf:
            floor = level
            if is_full:
                _hold(network, index, level, now)
            else:
                _free(network, index)
    if state.reach_left <= 0:
        _fill_afresh(network, now)


@kernel
def _take_lowest(network: Network) -> tuple[float, int]:
    level, index = network.levels[1].time, network.levels[1].owner
    book(network.levels, index, math.inf, 0)
    network.links[index].stamp = 0
    return level, index


@kernel
def _stir_path(network: Network, trip: Record) -> None:
    """Have each link looked at by the lowest level at which anything could happen on it."""
    state, index = network.state[0], trip.first_hop
    while index != NONE and state.reach_left > 0:
        hop = network.hops[index]
        link, index, state.reach_left = network.links[hop.link], hop.next, state.reach_left - 1
        if link.transfers and link.stamp != state.stamp:
            link.stamp = state.stamp
            book(
                network.levels, hop.link, min(link.capacity / link.transfers, link.level), hop.link
            )


@kernel
def _next_level(network: Network, index: int, floor: float) -> tuple[float, bool]:
    """The level at which a link fills, and True; or its old one, if it no longer fills there."""
    state, link, level, before = network.state[0], network.links[index], floor, -1
    while True:
        room, rising, old, place = link.capacity, 0, math.inf, link.first_hop
        while place != NONE:
            hop, state.reach_left = network.hops[place], state.reach_left - 1
            trip, place = network.trips[hop.trip], hop.after_on_link
            if trip.settled == state.stamp or _is_held_below(network, trip, index, level):
                room -= trip.rate * hop.copies
                continue
            rising += hop.copies
            if trip.bottleneck == index and trip.freed != state.stamp:
                old = min(old, trip.rate)
        fills = room / rising if rising else math.inf
        if not rising or fills > old * (1.0 + _SAME):
            return old, False
        if rising == before or fills <= level:
            return fills, True
        level, before = fills, rising


@kernel
def _is_held_below(network: Network, trip: Record, link: int, level: float) -> bool:
    """By another link, that the change has not reached."""
    return bool(
        trip.rate < level and trip.bottleneck != link and trip.freed != network.state[0].stamp
    )


@kernel
def _hold(network: Network, index: int, level: float, now: float) -> None:
    """A link is full, so its transfers rise no further."""
    stamp, place = network.state[0].stamp, network.links[index].first_hop
    while place != NONE:
        slot, place = network.hops[place].trip, network.hops[place].after_on_link
        trip = network.trips[slot]
        rises = trip.settled != stamp and not _is_held_below(
            network, trip, index, level * (1 + _SAME)
        )
        if rises and _settle(network, slot, index, level, now):
            _stir_path(network, trip)


@kernel
def _free(network: Network, index: int) -> None:
    """A link has room above its old level, so the transfers that it held may rise anywhere."""
    stamp, place = network.state[0].stamp, network.links[index].first_hop
    while place != NONE:
        trip, place = network.trips[network.hops[place].trip], network.hops[place].after_on_link
        if trip.bottleneck == index and trip.settled != stamp and trip.freed != stamp:
            trip.freed = stamp
            _stir_path(network, trip)


@kernel
def _fill_afresh(network: Network, now: float) -> None:
    """A link's level only rises as others fill, so it is brought up to date when it is lowest."""
    state, links, unsettled = network.state[0], network.links, network.state[0].sending
    state.stamp += 1
    for index in range(len(links)):
        link = links[index]
        link.room, link.unsettled = link.capacity, link.transfers
        book(
            network.levels, index, link.room / link.unsettled if link.transfers else math.inf, index
        )
    while network.levels[1].time < math.inf:
        least, index = _take_lowest(network)
        link = links[index]
        if not (unsettled and link.unsettled):
            continue
        level, place = link.room / link.unsettled, link.first_hop
        if level > max(least, network.levels[1].time):
            book(network.levels, index, level, index)
            continue
        heed_signals()
        while place != NONE:
            slot, place = network.hops[place].trip, network.hops[place].after_on_link
            if network.trips[slot].settled != state.stamp:
                _settle(network, slot, index, level, now)
                _take_room(network, network.trips[slot], level)
                unsettled -= 1


@kernel
def _take_room(network: Network, trip: Record, rate: float) -> None:
    index = trip.first_hop
    while index != NONE:
        hop = network.hops[index]
        link, index = network.links[hop.link], hop.next
        link.room, link.unsettled = link.room - rate * hop.copies, link.unsettled - hop.copies


@kernel
def _settle(network: Network, slot: int, bottleneck: int, rate: float, now: float) -> bool:
    """Returns whether the transfer's rate has changed."""
    trip = network.trips[slot]
    trip.settled, trip.bottleneck = network.state[0].stamp, bottleneck
    network.links[bottleneck].level = rate * (1.0 - _SAME)
    if abs(rate - trip.rate) <= _SAME * rate:
        return False
    progress(network, trip, now)
    trip.rate = rate
    _move_alarm(network, slot, now + trip.left / rate, now)
    return True
