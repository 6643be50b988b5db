"""The JSON Schema of a scenario file, for editors."""

import ast
import inspect
from functools import cache
from itertools import pairwise
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core.core_schema import ModelSchema

from edgesim.scenario.keys.settings import Settings

_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}


def json_schema() -> dict[str, Any]:
    """Keys, types and descriptions. Units and the relations between keys are left to `load`."""
    schema = _for_toml(Settings.model_json_schema(schema_generator=_Described))
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": dialect, "title": "edgesim scenario", **schema}


class _Described(GenerateJsonSchema):
    """Pydantic can read the keys' docstrings itself, but would do so at every start."""

    def model_schema(self, schema: ModelSchema) -> JsonSchemaValue:
        table, model = super().model_schema(schema), schema["cls"]
        for name, field in model.model_fields.items():
            owner = next(base for base in model.__mro__ if name in inspect.get_annotations(base))
            if text := _docstrings(owner).get(name):
                table["properties"][field.alias or name]["description"] = text
        return table


@cache
def _docstrings(model: type[BaseModel]) -> dict[str, str]:
    try:
        lines = ast.parse(inspect.getsource(model)).body[0].body  # type: ignore[attr-defined]
    except OSError:  # made by `create_model`
        return {}
    return {
        ast.unparse(key.target): inspect.cleandoc(ast.literal_eval(below.value))
        for key, below in pairwise(lines)
        if isinstance(key, ast.AnnAssign) and isinstance(below, ast.Expr)
    }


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
