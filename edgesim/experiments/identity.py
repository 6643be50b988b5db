"""What makes two experiments the same one, so that a resumed one never mixes results."""

from collections.abc import Collection
from importlib import metadata
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from edgesim.errors import InputError
from edgesim.experiments.plan import Plan
from edgesim.files.text import read_text
from edgesim.results.recording import Extras


class Identity(BaseModel):
    """The contents of plan.json."""

    format: int = 1
    edgesim: str
    name: str
    replications: int
    log_allocations: bool
    bound: bool = False
    vary: list[tuple[str, list[Any]]]
    scenarios: list[str]  # a fingerprint for each point
    files: dict[str, str]  # path -> digest; only to name what changed
    allocators: list[tuple[str, list[str]]]  # label, and a fingerprint for each point

    @classmethod
    def of(cls, plan: Plan) -> "Identity":
        points = plan.points
        return cls(
            edgesim=metadata.version("edgesim"),
            name=plan.name,
            replications=plan.replications,
            **plan.extras._asdict(),
            vary=list(plan.vary.items()),
            scenarios=[point.scenario.fingerprint for point in points],
            files={
                ascii(str(path)): digest
                for point in points
                for path, digest in point.scenario.input_digests.items()
            },
            allocators=[
                (label, [point.choices[label].fingerprint for point in points])
                for label in plan.allocators
            ],
        )

    @classmethod
    def read(cls, path: Path) -> "Identity | None":
        """None if the file is missing or damaged."""
        try:
            return cls.model_validate_json(read_text(path))
        except (InputError, ValidationError):
            return None

    def change_since(self, old: "Identity", with_runs: Collection[str]) -> str | None:
        """Why the old runs cannot be part of this experiment, if they cannot.

        Replications may be added, and an allocator without finished runs may have been mended.
        """
        if (old.format, old.edgesim) != (self.format, self.edgesim):
            return f"they were made by edgesim {old.edgesim}, and this is {self.edgesim}"
        if old.name != self.name:
            return f"they are of the scenario {old.name!r}"
        if old.vary != self.vary:
            return "the varied keys or their values have changed"
        if old.scenarios != self.scenarios:
            edited = [path for path, new in self.files.items() if old.files.get(path, new) != new]
            return f"{' and '.join(edited) or 'the scenario, its seed or a setting'} has changed"
        was, now = dict(old.allocators), dict(self.allocators)
        if list(was) != list(now):
            return f"their allocators are {','.join(was)}"
        if edited := [label for label in with_runs if was[label] != now[label]]:
            return f"the allocator {edited[0]} has changed"
        if old.replications > self.replications:
            return f"they have {old.replications} replications, which can only be added to"
        for extra in Extras._fields:
            if (was_set := getattr(old, extra)) != getattr(self, extra):
                return f"they were made with{'' if was_set else 'out'} --{extra.replace('_', '-')}"
        return None
