"""Turning pydantic's findings into one message that names the key and the remedy."""

import re
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from allocators.loading.spelling import suggest
from edgesim.scenario.keys.fields import KeyProblem

MISSING = "missing; add it (`edgesim init` writes a full example)"
_SHOWN = 5
_LIST = "should be a list; write [a, b], or [[double brackets]] above each of several tables"
_TABLE = "should be a table; write {{ key = value }}, or [single brackets] above its keys"
_TEMPLATES = {
    "missing": MISSING,
    "extra_forbidden": "unknown key; remove it",
    "tuple_type": _LIST,
    "list_type": _LIST,
    "model_type": _TABLE,
    "dict_type": _TABLE,
    "string_type": "{given} is not text; write it in quotes",
    "string_pattern_mismatch": "{given} will not do; give a single character",
    "bool_type": "{given} is neither true nor false; write one of them, without quotes",
    "greater_than": "{given} is too small; give more than {gt:g}",
    "greater_than_equal": "{given} is too small; give at least {ge:g}",
    "less_than": "{given} is too large; give less than {lt:,}",
    "less_than_equal": "{given} is too large; give at most {le:,}",
    "too_short": "too few entries; give at least {min_length}",
    "too_long": "too many entries; give at most {max_length:,}",
}


def explain(error: ValidationError, document: Mapping[str, Any]) -> str:
    """The first few problems, one per line, as `key: what is wrong; remedy`."""
    found = error.errors()
    # A list whose entries were refused also counts as too short.
    causes = [problem for problem in found if problem["type"] != "too_short"] or found
    lines = list(dict.fromkeys(_line(problem, document) for problem in causes))
    if len(lines) > _SHOWN:
        lines[_SHOWN:] = [f"and {len(lines) - _SHOWN} more"]
    return "\n  ".join(lines)


def _line(problem: ErrorDetails, document: Mapping[str, Any]) -> str:
    keys = _keys(problem["loc"], document)
    context = problem.get("ctx", {})
    cause, given = context.get("error"), reprlib.repr(problem["input"])
    if problem["type"] == "missing":
        keys = [*_keys(problem["loc"][:-1], document), str(problem["loc"][-1])]
    if isinstance(cause, KeyProblem):
        keys.append(cause.key)
    if cause is not None:
        message = str(cause)
    elif problem["type"] == "literal_error":
        choices = re.findall(r"'([^']*)'", context["expected"])
        message = f"{given} is unknown; {suggest(str(problem['input']), choices)}"
    elif template := _TEMPLATES.get(problem["type"]):
        message = template.format(given=given, **context)
    else:
        message = f"{given} will not do; {problem['msg'][0].lower()}{problem['msg'][1:]}"
    return f"{'.'.join(keys)}: {message}" if keys else message


def _keys(location: Sequence[int | str], node: Any) -> list[str]:
    """The dotted key as `--set` takes it, without the steps that pydantic adds for unions."""
    keys = []
    for step in location:
        if isinstance(node, Mapping) and step in node:
            node = node[step]
            keys.append(str(step))
        elif isinstance(node, list | tuple) and isinstance(step, int) and step < len(node):
            node = node[step]
            name = node.get("name") if isinstance(node, Mapping) else None
            keys.append(str(name or step))
    return keys
