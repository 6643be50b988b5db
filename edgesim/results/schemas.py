"""The one declaration of each saved JSON file: its keys, and what each may hold. Values are SI."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from edgesim.workload.steady_load import Overload

FORMAT = 1
ANSWERS, TRIALS = "sizing.json", "trials.csv"  # the files of a search
LEAST, MOST = "least", "most"  # the directions of its answers

Document = dict[str, Any]  # the contents of sizing.json
Answer = dict[str, Any]  # one allocator's, among them
StageName = Literal[
    "upload", "forward", "compute", "return", "downlink", "device", "delay", "uplink"
]
Count = Annotated[int, Field(ge=0)]
Amount = Annotated[float, Field(ge=0)]


class Record(BaseModel):
    """Keys that a later version adds are ignored."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)


class Latencies(Record):
    mean: float | None
    p50: float | None
    p95: float | None
    p99: float | None


class Energy(Record):
    mec_comm: Amount
    mec_comp: Amount
    bcfl_comm: Amount
    bcfl_comp: Amount
    idle: Amount
    total: Amount


class LearningFigures(Record):
    accuracy: float | None = None
    target_accuracy: float | None = None
    time_to_target: float | None = None
    energy_to_target: float | None = None


class Rounds(Record):
    rounds: Count = 0
    committed: Count = 0
    on_time: Count = 0
    learning: LearningFigures | None = None
    participants: Count | None = None  # these three only if the scenario has a use for them
    forged: Count | None = None
    forks: Count | None = None


class Solver(Record):
    epochs: Count
    iterations: Count = 0
    infeasible: Count
    unconverged: Count


class Processors(Record):
    """The servers that have one kind of processor."""

    model: str = "paper"
    cores: Count = 1
    measured: str | None = None
    servers: Count | None = None


class Hindsight(Record):
    energy: Amount
    ratio: Amount | None


class Owners(Record):
    devices: Amount
    operator: Amount


class Handovers(Record):
    devices: Count
    results: Count


class Batteries(Record):
    devices: Count
    ran_out: Count  # of those, the ones that could not pay for some task
    first_ran_out: Amount | None
    charge: Amount  # the mean part of their capacity, at the end


class GroupFigures(Record):
    tasks: Count
    on_time: Count
    late: Count = 0
    violation_rate: float | None
    latency: Latencies
    target: float | None = None  # its own highest violation rate


class Agreement(Record):
    """One figure on a real server and in the run; then with a little less work, and more."""

    measured: Amount
    simulated: Amount | None
    low: Amount | None
    high: Amount | None


class Summary(Record):
    """summary.json. Keys with a default are not always there."""

    format: int
    scenario: str
    allocator: str
    seed: int
    warmup: Amount
    horizon: Amount
    end: Amount
    tasks: Count
    on_time: Count
    late: Count
    dropped: Count
    rejected: Count
    violation_rate: float | None
    causes: dict[str, Count]
    latency: Latencies
    energy: Energy
    energy_over_bound: float | None
    bcfl: Rounds | None
    solver: Solver
    servers: Annotated[dict[str, Any], Field(min_length=1)]
    processors: Annotated[tuple[Processors, ...], Field(min_length=1)] = (
        Processors.model_construct(),
    )
    hindsight: Hindsight | None = None
    placement: str = "home"
    throughput: Amount | None = None
    utilisation: dict[str, Amount | None] = Field(default_factory=dict)
    stages: dict[str, Amount | None] = Field(default_factory=dict)
    placed: dict[str, Count] = Field(default_factory=dict)
    energy_of: Owners | None = None
    handovers: Handovers | None = None  # there if the run had a use for its network
    groups: dict[str, GroupFigures] = Field(default_factory=dict)
    unmodelled: tuple[str, ...] = ()  # the energies that the scenario has no keys for
    measured: dict[str, Agreement] = Field(default_factory=dict)
    batteries: Batteries | None = None

    @property
    def has_energy(self) -> bool:
        """Whether its joules say anything."""
        return self.energy.total > 0 or not self.unmodelled


class Slice(Record):
    """The mean parts of a band or a CPU that jobs held, in use or reserved."""

    start: Amount
    end: Amount
    own: Amount
    tasks: Amount  # the other tasks
    bcfl: Amount


class Stage(Record):
    """Only an upload and computing on a server have slices, and rivals."""

    name: StageName
    server: str
    start: Amount
    end: Amount
    complete: bool
    done: Amount | None = None  # the part of its work; None if that is not known
    alone: Amount | None = None  # seconds that it would take with the server to itself
    rivals: Count = 0  # other tasks that held some of the resource meanwhile
    slices: tuple[Slice, ...] = ()


class Story(Record):
    """One task, as `edgesim explain --json` prints it."""

    id: Count
    server: str
    group: str
    device: str
    ran_on: str
    arrival: Amount
    deadline: Amount | None  # None if it has none
    bits: Amount
    cycles: Amount
    finish: Amount
    outcome: Literal["on_time", "late", "dropped", "rejected"]
    cause: str
    energy: Amount
    stages: tuple[Stage, ...]
    delay: Amount = 0.0

    @property
    def span(self) -> float:
        """The seconds from its arrival to its end, or to its deadline if that is later."""
        return max(self.finish - self.arrival, self.deadline or 0.0)


class Stories(Record):
    """stories.json"""

    tasks: tuple[Story, ...]


class Node(Record):
    id: str
    label: str | None = None
    x: float | None = None
    y: float | None = None


class Link(Record):
    source: str
    target: str


class SavedTopology(Record):
    """topology.json"""

    nodes: list[Node]
    links: list[Link]
    axes: tuple[str, str] | None = None  # if `x` and `y` are on a map


class Failure(Record):
    allocator: str
    replication: int
    point: int
    error: str


class Manifest(Record):
    """experiment.json"""

    format: int
    kind: Literal["compare", "sweep"]
    scenario: str
    allocators: Annotated[list[str], Field(min_length=1)]
    replications: Annotated[int, Field(ge=1)]
    vary: dict[str, Annotated[list[Any], Field(min_length=1)]]
    units: dict[str, str | None] = Field(default_factory=dict)
    failed: list[Failure]
    pooled: bool = False  # whether the tables pool their ratios; those of 0.1.0 do not
    max_violation_rate: Annotated[float, Field(ge=0, le=1)] | None = None
    overloads: list[Overload | None] = Field(default_factory=list)  # by point, with a target
    # By label, in place of those, for the schemes after the first, whose servers may differ.
    scheme_overloads: dict[str, list[Overload | None]] = Field(default_factory=dict)
    steady_for: list[float | None] = Field(default_factory=list)  # by point
    cautions: list[str] = Field(default_factory=list)
    metrics: list[str] = Field(default_factory=list)  # the names of the user's own figures
    schemes: dict[str, dict[str, Any]] = Field(default_factory=dict)  # by label, the keys it sets
    unmodelled: list[str] = Field(default_factory=list)  # the energies, in any of its runs

    @property
    def noun(self) -> str:
        """What the labels in `allocators` stand for."""
        return "scheme" if self.schemes else "allocator"
