"""Why some scenarios may differ, or fail to, for another reason than a reader would think."""

from collections.abc import Iterator, Sequence

from allocators.loading.registry import THRIFTY
from edgesim.scenario import Scenario

ROUNDS_FILL_THEIR_TIME = (
    "An allocator that saves energy stretches training to the time that it is given, so a round "
    "under PBFT or Raft lasts about 0.85 of its deadline, and a lumped one all of it, whatever the "
    "hardware. To compare the times of rounds, use an allocator that runs flat out, such as equal."
)
DEVICES_RUN_FLAT_OUT = (
    "The devices run flat out while the servers slow down to save energy, which favours "
    'offloading. For like against like, set local.speed = "just-in-time".'
)


def doubts(scenarios: Sequence[Scenario]) -> list[str]:
    """As warnings."""
    return [*_slower_cores(scenarios), *_free_learning(scenarios)]


def stretched_rounds(scenarios: Sequence[Scenario]) -> list[str]:
    """A sentence, if times to accuracy or protocols are compared under such an allocator."""
    thrifty = [s.bcfl for s in scenarios if s.bcfl and s.policy.allocator in THRIFTY]
    protocols = {s.bcfl.consensus for s in scenarios if s.bcfl}
    compared = any(bcfl.learning for bcfl in thrifty) or (thrifty and len(protocols) > 1)
    return [ROUNDS_FILL_THEIR_TIME] if compared else []


def hasty_devices(scenarios: Sequence[Scenario]) -> list[str]:
    """A sentence, if placements are compared where only the servers may slow down."""
    thrifty = [s for s in scenarios if s.policy.allocator in THRIFTY]
    cpus = [own.local for s in thrifty for own in s.settings.sources if own.local]
    is_compared = len({scenario.policy.placement for scenario in thrifty}) > 1
    return [DEVICES_RUN_FLAT_OUT] if is_compared and any(cpu.speed is None for cpu in cpus) else []


def _slower_cores(scenarios: Sequence[Scenario]) -> Iterator[str]:
    cores: dict[tuple[str, float], int] = {}
    hosts = (pair for scenario in scenarios for pair in scenario.hosts.items())
    if any(cores.setdefault((name, host.cpu), host.cores) != host.cores for name, host in hosts):
        yield (
            "the key cpu is the total of all cores, and it stays the same while cores varies, so "
            "more cores are slower cores, not more CPU; to add cores of the same speed, give "
            "core_speed in place of cpu"
        )


def _free_learning(scenarios: Sequence[Scenario]) -> Iterator[str]:
    learners = [(s.bcfl, s.bcfl.learning) for s in scenarios if s.bcfl and s.bcfl.learning]
    passes = {
        (bcfl.cycles, own.passes) for bcfl, own in learners if bcfl.cycles_per_example is None
    }
    if len(passes) > len({cycles for cycles, _ in passes}):
        yield (
            "bcfl.learning.passes varies while the work of training stays the same, so more passes "
            "seem free; give bcfl.cycles_per_example in place of its cycles"
        )
    if len({bcfl.update for bcfl, _ in learners if bcfl.update != "model"}) > 1:
        yield (
            "bcfl.update varies while what is learnt stays the same, so smaller updates seem to "
            'lose nothing; set it to "model", and have the learner compress and give Update.bits'
        )
