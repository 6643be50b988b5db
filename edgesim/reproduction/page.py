"""The page that sets the paper's claims beside our figures."""

from collections import Counter
from collections.abc import Sequence

from edgesim.report.page import Block, Cell, Notice, Page, Section, Table
from edgesim.report.wording import listed
from edgesim.reproduction import settings
from edgesim.reproduction.claims import Claim
from edgesim.reproduction.figures import Chart, against_baselines, against_data, against_option
from edgesim.reproduction.measurements import OWNERS, SETTLED, Measurements
from edgesim.reproduction.settings import BETA, RHO, Study

_ANSWERS = {
    "holds": Cell("yes", colour="#117733"),
    "partly": Cell("partly", colour="#DDAA33"),
    "does not hold": Cell("no", colour="#BB3333"),
}


def draw(run: Measurements) -> dict[str, list[Chart]]:
    """One study's figures, by the title of their section."""
    name = run.study.name
    options = [against_option(run, key) for key in run.varied]
    decisions = [against_data(run, column, owner) for owner in OWNERS for column in ("alpha", "f")]
    return {
        f"{name}: convergence": [against_baselines(run), *options],
        f"{name}: decisions": decisions,
        f"{name}: latency": [against_data(run, "latency", owner) for owner in OWNERS],
    }


def tally(claims: Sequence[Claim]) -> str:
    """The finding in two sentences."""
    count = Counter(claim.verdict for claim in claims)
    failed = Counter(claim.topic for claim in claims if claim.verdict == "does not hold")
    topics = listed(f"{topic} ({number})" for topic, number in failed.most_common())
    return (
        f"Of {len(claims)} claims in the paper's evaluation, {count['holds']} hold, "
        f"{count['partly']} hold partly and {count['does not hold']} do not."
    ) + (f" Those that do not are about {topics}." if failed else "")


def compose(studies: Sequence[Study], claims: list[Claim], charts: dict[str, list[Chart]]) -> Page:
    """The finding, the claims, the figures, and how they were made."""
    finding: list[Block] = [
        tally(claims) + " Each verdict is computed from this run.",
        Notice(
            "The algorithms cannot be run as printed, so these are corrected and scaled versions, "
            f"from a feasible start. Iteration counts and the effects of {RHO} and {BETA} belong "
            "to these versions. Decisions, energy and latency belong to the optimum, whatever "
            "finds it."
        ),
    ]
    algorithms = dict.fromkeys(claim.algorithm for claim in claims)
    sections = [
        Section("Finding", finding),
        Section("Claims", [_claims_table(claims, algorithm) for algorithm in algorithms]),
        *(Section(title, [chart.plot for chart in row]) for title, row in charts.items()),
        Section("Method", [*_method(), _settings_table(studies)]),
    ]
    return Page(
        "The paper's evaluation, reproduced",
        "Wang, Hu and Xiong, “Resource Optimization for Blockchain-based Federated Learning in "
        "Mobile Edge Computing”. Each figure's data is in a CSV file of the same name, and the "
        "verdicts are in claims.csv.",
        sections,
    )


def _claims_table(claims: list[Claim], algorithm: str) -> Table:
    rows: list[list[str | Cell]] = [
        [claim.claim, _ANSWERS[claim.verdict], Cell(claim.evidence, note=claim.reason)]
        for claim in claims
        if claim.algorithm == algorithm
    ]
    return Table(
        ["The paper says", "Does\N{NO-BREAK SPACE}it\N{NO-BREAK SPACE}hold?", "Measured"],
        rows,
        algorithm,
        text_columns=(0, 1, 2),
    )


def _method() -> list[str]:
    return [
        "The certified optimum comes from the exact allocator, which closes a duality gap. An "
        "iterate's error is its relative distance from that energy, or its worst relative excess "
        "over a deadline or a capacity if that is larger. A run has converged at the iteration "
        f"from which the error stays within {SETTLED:.2%}. Plots show raw iterates; the allocation "
        "that a solver returns is repaired to meet every constraint.",
        "A trend holds if every step goes the claimed way, and partly if some do and the others "
        f"stay level. Data sizes change from {settings.CHANGES[0]:+.0%} to "
        f"{settings.CHANGES[-1]:+.0%}.",
        f"The paper does not give the bandwidth (here {settings.BANDWIDTH:g}), what BCFL sends "
        f"(here {settings.BCFL_SENT:.0%} of its data), the storage (here 1000, which never binds) "
        "or the baselines' shares. Fixed shares give each task an equal slot beside BCFL's "
        "default share. The pinned baselines run at that default, and at the best share of a grid. "
        f"For MG-ADMM it gives no values of {BETA}, N or data size, so those of MC-ADMM are used.",
    ]


def _settings_table(studies: Sequence[Study]) -> Table:
    rows = [
        [
            study.name,
            f"size {settings.TASK_DATA:g}, deadline {settings.TASK_DEADLINE:g}"
            if study.case.equal_tasks
            else "size i, deadline i",
            *(f"{value:g}" for value in (study.case.devices, study.sweep_case.devices)),
            *(f"{value:g}" for value in (study.rho, study.beta)),
        ]
        for study in studies
    ]
    note = (
        f"In both: F = {settings.CPU:g}, gamma = {settings.GAMMA:g}, P = {settings.POWER:g}, "
        f"G = {settings.GAIN:g}, δ = {settings.DELTA:g}, {settings.CYCLES_PER_BIT:g} cycles per "
        f"bit, and BCFL data {settings.BCFL_DATA:g} with deadline {settings.BCFL_DEADLINE:g}. "
        "The paper names no units; we read its numbers as SI."
    )
    header = ["Algorithm", "Task i", "N", "N as data changes", RHO, BETA]
    return Table(header, rows, "The paper's settings", note, text_columns=(0, 1))
