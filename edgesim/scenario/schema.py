"""The JSON Schema of a scenario file, for editors."""

from typing import Any

from edgesim.scenario.keys.settings import Settings

_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}


def json_schema() -> dict[str, Any]:
    """Keys, types and descriptions. Units and the relations between keys are left to `load`."""
    schema = _for_toml(Settings.model_json_schema())
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": dialect, "title": "edgesim scenario", **schema}


def _for_toml(node: Any) -> Any:
    """TOML has no null, and a title that repeats the key says nothing."""
    if isinstance(node, list):
        return [_for_toml(entry) for entry in node if entry != {"type": "null"}]
    if not isinstance(node, dict):
        return node
    return {
        _BOUNDS.get(key, key): _for_toml(value)
        for key, value in node.items()
        if value is not None and not (key == "title" and isinstance(value, str))
    }
