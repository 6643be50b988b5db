"""What programs may rely on. Add to these lists; never take anything away."""

import inspect
import pkgutil

import gymnasium
import pytest
import typer
from gymnasium.spaces import Box, Discrete

import allocators
import edgesim
import edgesim.gym
from allocators.loading import registry
from edgesim.cli.app import app
from edgesim.scenario.document import bundled

EXPERIMENT = "replications jobs scheduler max_violation_rate schemes metrics"
SAVING = "placement seed overrides out overwrite log_allocations bound report progress"
ENVIRONMENT = "allocator placement overrides violation_price round_price render_mode"
ENVIRONMENT += " latency_price reward"
# Positional arguments in their order, then those that are passed by keyword.
CALLS = {
    "edgesim.load": ("source overrides", ""),
    "edgesim.run": ("scenario", f"allocator what_if {SAVING}"),
    "edgesim.compare": ("scenario allocators", f"{EXPERIMENT} {SAVING}"),
    "edgesim.sweep": ("scenario vary allocators", f"{EXPERIMENT} {SAVING}"),
    "edgesim.size": (
        "scenario find allocators",
        """max_violation_rate placement replications seed overrides jobs out overwrite report
        progress schemes survive""",
    ),
    "edgesim.fit": ("log", "time latency cores deadline data cpu_time group stamped overrides out"),
    "edgesim.Update": ("weights examples processed bits", ""),
    "edgesim.Candidate": ("server name cpu load backlog examples rounds last_round", ""),
    "edgesim.check_learner": ("learner servers", ""),
    "edgesim.check_rule": ("rule", ""),
    "edgesim.check_selector": ("selector", ""),
    "edgesim.read_problem": ("path", ""),
    "edgesim.write_report": ("folder", ""),
    "edgesim.figures": ("folder", ""),
    "edgesim.Experiment": ("directory", ""),
    "edgesim.Result": ("directory", ""),
    "edgesim.Simulation": (
        "scenario",
        "allocator placement seed overrides out overwrite log_allocations report",
    ),
    "edgesim.gym.PlacementEnv": ("scenario", ENVIRONMENT),
    "edgesim.gym.AllocationEnv": ("scenario", f"server max_jobs {ENVIRONMENT}"),
    "edgesim.gym.as_placer": ("policy env", "name"),
    "edgesim.gym.as_allocator": ("policy env", "name"),
    "allocators.solve": ("problem allocator", ""),
    "allocators.check_allocator": ("allocator", ""),
    "allocators.check_placer": ("placer", ""),
    "allocators.Task": (
        "arrival server group device deadline bits cycles result snr weight battery power id",
        "",
    ),
    "allocators.Decision": ("place fraction speed power", ""),
    "allocators.Place": ("name kind latency cpu jobs backlog least_time load energy", ""),
    "allocators.Allocation": ("alpha f status iterations gap history", ""),
    "allocators.Setting": ("", "rng epoch late has_bcfl"),
    "allocators.Problem": (
        "",
        """bandwidth cpu gamma bits cycles deadline power snr bcfl overdue ids time processor group
        device weight""",
    ),
    "allocators.Processor": ("model cores frequencies watts", ""),
}
ATTRIBUTES = {
    "edgesim.Result": """summary directory tasks rounds usage allocations chain blocks learning
        hindsight links what_if outages batteries""",
    "edgesim.Simulation": "env servers submit run finish",
    "edgesim.Experiment": """runs intervals differences failed directory point_differences
        against_target manifest table to_latex""",
    "edgesim.Sizing": "answers trials failed directory",
    "edgesim.gym.PlacementEnv": "reset step close suggest result action_masks task places",
    "edgesim.gym.AllocationEnv": "reset step close suggest result problem shown",
    "edgesim.Learner": "start train evaluate flip_labels from_flower",
    "edgesim.Rule": "combine tolerate",
    "edgesim.Selector": "select",
    "edgesim.EdgesimError": "",
    "edgesim.InputError": "",
    "edgesim.AllocatorError": "problem problem_file",
    "allocators.OptionError": "",
    "allocators.Allocator": "setting start allocate",
    "allocators.Placer": "rng place ended",
    "allocators.DROP": "",
    "allocators.Ended": """id server group device arrival deadline bits cycles weight ran_on finish
        outcome cause comm_energy comp_energy device_energy""",
    "allocators.Solution": "status energy iterations alpha f latency on_time gap history",
    "allocators.Problem": """bandwidth cpu gamma time bits cycles deadline airtime power snr
        transmitting computing bcfl overdue ids latency energy processor max_speed cpu_power
        group device weight""",
}
RUNNING = """--seed --set --out --overwrite --log-allocations --bound --no-report
    --max-violation-rate --json --placement --learner --rule --select"""
COMPARING = f"--allocators --allocator --replications --jobs --scheduler --schemes {RUNNING}"
FLAGS = {
    "run": f"--allocator --what-if {RUNNING}",
    "explain": "--allocator --placement --json --learner --rule --select",
    "compare": COMPARING,
    "sweep": f"--vary --figure {COMPARING}",
    "size": """--find --max-violation-rate --allocators --allocator --placement --replications
        --seed --set --jobs --out --overwrite --no-report --json --schemes --survive
        --learner --rule --select""",
    "fit": "--time --latency --data --cpu-time --group --cores --deadline --stamped --set --out",
    "solve": "--allocator --rho --beta --tolerance --max-iterations --history --set --json",
    "reproduce": "--out --overwrite --json",
    "check": "--set --json --placement --learner --rule --select",
    "list": "--json",
    "compile": "--jobs",
    **dict.fromkeys(["report", "init", "schema"], ""),
}
ADMM = "variant rho beta tolerance max_iterations history"
OPTIONS = {
    **dict.fromkeys(["mg-admm", "mc-admm"], ADMM),
    **dict.fromkeys(["g-admm", "c-admm"], f"bcfl_share {ADMM}"),
    **dict.fromkeys(["random", "equal", "edf", "exact", "lookahead"], ""),
    "fifo": "workers",
    "fixed": "slots bcfl_share",
}


def test_every_export_is_deliberate():
    packages = edgesim, edgesim.gym, allocators
    exported = {f"{p.__name__}.{name}" for p in packages for name in p.__all__}
    assert exported == CALLS.keys() | ATTRIBUTES.keys()


@pytest.mark.parametrize("name", CALLS)
def test_calls_keep_their_arguments(name):
    positional, keywords = (names.split() for names in CALLS[name])
    signature = inspect.signature(pkgutil.resolve_name(name))
    assert list(signature.parameters)[: len(positional)] == positional
    signature.bind(*positional, **dict.fromkeys(keywords))


@pytest.mark.parametrize("name", ATTRIBUTES)
def test_classes_keep_their_attributes(name):
    kind = pkgutil.resolve_name(name)
    kind = kind if isinstance(kind, type) else type(kind)
    assert set(ATTRIBUTES[name].split()) <= {*dir(kind), *inspect.get_annotations(kind)}


@pytest.mark.parametrize("name", FLAGS)
def test_commands_keep_their_flags(name):
    command = typer.main.get_command(app).commands[name]
    assert set(FLAGS[name].split()) <= {flag for option in command.params for flag in option.opts}


@pytest.mark.parametrize("name", OPTIONS)
def test_allocators_keep_their_options(name):
    assert set(OPTIONS[name].split()) <= registry.defaults(name).keys()


def test_placement_policies_keep_their_names():
    names = "home local cloud random two-choices least-loaded cheapest anywhere"
    assert set(names.split()) <= set(registry.PLACERS.built_in)


def test_bundled_scenarios_keep_their_names():
    names = """band-bound bursty city consortium cpu-bound demo faults flash-crowd hardware hotspot
        paper-heterogeneous paper-homogeneous starter web-service attacks offloading harvesting
        applications"""
    assert set(names.split()) <= set(bundled())


@pytest.mark.parametrize(
    ("name", "observed", "actions"),
    [("Placement-v0", 5 + 6 * 7, Discrete(6)), ("Allocation-v0", 3 + 32 * 9, Box(-1, 1, (64,)))],
)
def test_trained_policies_keep_their_spaces(name, observed, actions):
    env = gymnasium.make(f"edgesim.gym:edgesim/{name}")
    assert (env.observation_space, env.action_space) == (Box(0, 1, (observed,)), actions)
