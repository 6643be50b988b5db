"""`edgesim check`: a scenario's load, its processors and its files, without a run."""

import dataclasses
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from edgesim.cli import options
from edgesim.cli.reading_view import print_readings
from edgesim.cli.terminal import (
    note,
    number,
    paragraph,
    percent,
    print_json,
    print_table,
    say,
)
from edgesim.report.findings import power_models
from edgesim.report.findings.finding import told
from edgesim.report.tables.table import Table
from edgesim.wording import counted, quantity

if TYPE_CHECKING:
    from edgesim.scenario import Scenario
    from edgesim.scenario.hardware import Hardware
    from edgesim.workload.offered_load import OfferedLoad

_MOST_ROWS = 12  # of a table


def check(
    scenario: options.ScenarioArgument,
    placement: options.Placement = None,
    learner: options.Learner = None,
    rule: options.Rule = None,
    select: options.Select = None,
    settings: options.Settings = None,
    as_json: options.Json = False,
) -> None:
    """Check a scenario without running it, and show its load and how its files were read."""
    from edgesim.advice.gathering import MOST_WARNINGS, of_idle_keys
    from edgesim.advice.likely_mistakes import likely_mistakes
    from edgesim.scenario import load
    from edgesim.workload.offered_load import offered_load

    overrides = options.overrides(
        settings, placement=placement, learner=learner, rule=rule, select=select
    )
    with _noting_warnings() as doubts:
        loaded = load(scenario, overrides)
        _check_schemes(loaded)
    offered = offered_load(loaded)
    advice = [*of_idle_keys([loaded], overrides), *likely_mistakes(loaded, offered)]
    if as_json:
        skipped = {name: rows.skipped for name, rows in loaded.trace_rows.items()}
        heading = {"scenario": loaded.name, "horizon": loaded.horizon, "skipped_rows": skipped}
        found: dict[str, Any] = {"warnings": [*doubts, *advice], "files": loaded.readings}
        found["processors"] = loaded.processors
        print_json(heading | dataclasses.asdict(offered) | found)
    else:
        _print_load(loaded, offered)
        _print_processors(loaded)
        print_readings(loaded.readings)
    for warning in advice[:MOST_WARNINGS]:
        note(warning, "warning", "yellow")
    if len(advice) > MOST_WARNINGS:
        note(f"and {len(advice) - MOST_WARNINGS:,} more, which --json lists", "warning")


def _check_schemes(scenario: "Scenario") -> None:
    if names := scenario.settings.schemes:
        from edgesim.studies.experiments.schemes import Scheme, check_paired  # slow to import

        schemes = [Scheme(name, table=name) for name in names]
        check_paired(scenario, [(s, s.applied_to(scenario)) for s in schemes], [scenario.seed])


@contextmanager
def _noting_warnings() -> Iterator[dict[str, None]]:
    """Warnings are shown as usual, and their texts kept, each once."""
    texts: dict[str, None] = {}
    show = warnings.showwarning

    def keep(message: Warning | str, *details: Any, **options: Any) -> None:
        texts[str(message)] = None
        show(message, *details, **options)

    with warnings.catch_warnings():
        warnings.showwarning = keep
        yield texts


def _print_load(scenario: "Scenario", offered: "OfferedLoad") -> None:
    from edgesim.scenario.hardware import UNLIMITED

    tasks, servers = sum(group.tasks for group in offered.groups.values()), len(offered.servers)
    first = "the first " if offered.seconds < scenario.horizon else ""
    paragraph(
        f"{scenario.name} is valid: {counted(tasks, 'task')} in {first}"
        f"{offered.seconds:,.6g} s on {counted(servers, 'server')}."
    )
    busiest = sorted(offered.servers.items(), key=lambda s: -max(s[1].peak_band, s[1].peak_cpu))
    rows = []
    for name, load in busiest[:_MOST_ROWS] if servers > _MOST_ROWS else offered.servers.items():
        band = (load.band, load.bcfl_band, load.band + load.bcfl_band, load.peak_band)
        cpu = (load.cpu, load.bcfl_cpu, load.cpu + load.bcfl_cpu, load.peak_cpu)
        spec = scenario.servers[name]
        shown = {"band" if spec.noise else "uplink": band} if spec.bandwidth < UNLIMITED else {}
        for at, (resource, loads) in enumerate((shown | {"CPU": cpu}).items()):
            rows.append(["" if at else name, resource, *map(percent, loads)])
    say()
    title = "Offered load" + (
        f" on the {_MOST_ROWS} busiest servers" if servers > _MOST_ROWS else ""
    )
    header = ["server", "", "MEC", "BCFL", "total", "busiest tenth"]
    print_table(Table(header, rows, title, text_columns=(0, 1)))
    if scenario.bcfl and scenario.bcfl.consensus != "lumped":
        paragraph("BCFL counts training and one update a round, not the consensus messages.")
    if scenario.policy.placement != "home":
        paragraph("Each task counts at its home here, before it is placed.")
    _print_groups(offered)


def _print_processors(scenario: "Scenario") -> None:
    say()
    paragraph(told(power_models.findings(scenario.processors, (), scenario.unmodelled)))
    kinds = dict.fromkeys(map(_capabilities, dict.fromkeys(scenario.hosts.values())))
    for text in list(filter(None, kinds))[:_MOST_ROWS]:
        paragraph(text)
    if speed := scenario.reference_speed:
        paragraph(f"Service times and overheads are those of a core at {quantity(speed, 'Hz', 4)}.")


def _capabilities(server: "Hardware") -> str:
    """Empty for a single core that nobody measured."""
    import numpy as np

    from allocators.core.processors import cpu_power

    processor = server.processor
    if processor.cores == 1 and not processor.watts:
        return ""
    facts = [f"A job runs at up to {quantity(server.max_speed, 'Hz', 4)}."]
    if processor.model == "steps":
        steps = f"{processor.points - 1} of {counted(len(processor.watts), 'step')}"
        best = quantity(processor.knots[1], "Hz", 4)
        facts.append(f"The clock uses {steps}, of which {best} is the most efficient.")
    if not server.has_power_model:
        return f"Each of {server.cores:,} cores runs at {quantity(server.max_speed, 'Hz', 4)}."
    watts = cpu_power(server, np.full(server.cores, server.max_speed))
    flat_out = f"{quantity(watts, 'W')} above an idle {quantity(server.idle_power, 'W')}"
    return " ".join([*facts, f"Flat out, the CPU draws {flat_out}."])


def _print_groups(offered: "OfferedLoad") -> None:
    largest = sorted(offered.groups.items(), key=lambda pair: -pair[1].tasks)[:_MOST_ROWS]
    rows = [[name, number(group.tasks), number(group.too_slow)] for name, group in largest]
    if rows:
        say()
        title = f"The {_MOST_ROWS} largest groups" if len(offered.groups) > _MOST_ROWS else ""
        print_table(Table(["group", "tasks", "late even alone"], rows, title))
