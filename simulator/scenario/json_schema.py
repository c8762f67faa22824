"""The JSON Schema of a scenario file, for editors."""

from typing import Any

from simulator.core.plugins import PRECODERS, installed
from simulator.scenario.schema import Settings

_RANGE = {
    "type": "object",
    "properties": {key: {"type": "number"} for key in ("start", "stop", "step", "count")}
    | {"scale": {"enum": ["linear", "log"]}},
    "required": ["start", "stop"],
    "additionalProperties": False,
}
_VALUES = {"anyOf": [{"type": "array", "minItems": 1}, _RANGE, {"type": "null"}]}
_GROUP = {"type": "object", "additionalProperties": _VALUES}


def json_schema() -> dict[str, Any]:
    """It checks keys, types and ranges. It requires no key, since `extends`, `sweep` or inheritance may supply any."""
    schema = _loosen(Settings.model_json_schema())
    properties, definitions = schema["properties"], schema["$defs"]
    name = {"type": "string", "examples": sorted(entry.name for entry in installed(PRECODERS).values())}
    properties["precoders"]["items"] = {"anyOf": [name, properties["precoders"]["items"]]}
    properties["precoders"].pop("default")
    properties["primary_users"]["type"] = ["array", "null"]
    properties["extends"] = {"type": ["string", "null"], "description": "A file or bundled scenario to build on."}
    properties["sweep"] = _GROUP | {
        "type": ["object", "null"],
        "description": "Dotted keys, each with a list or a range of values.",
        "properties": {"together": {"anyOf": [_GROUP, {"type": "array", "items": _GROUP}, {"type": "null"}]}},
    }
    _allow_empty(properties["channel"])
    for receiver in ("SecondaryUser", "PrimaryUser"):
        for key in ("mobility", "channel", "feedback"):
            _allow_empty(definitions[receiver]["properties"][key])
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema, "title": "crbeam scenario"}


def _allow_empty(section: dict[str, Any]) -> None:
    """A section with nothing after its colon is inherited, or takes its default."""
    forms = section.pop("anyOf", None) or [{"$ref": section.pop("$ref")}]
    section["anyOf"] = [*forms, {"type": "null"}]


def _loosen(node: Any) -> Any:
    if isinstance(node, list):
        return [_loosen(item) for item in node]
    if not isinstance(node, dict):
        return node
    renamed = {"oneOf": "anyOf", "ge": "minimum", "le": "maximum", "gt": "exclusiveMinimum", "lt": "exclusiveMaximum"}
    return {
        renamed.get(key, key): _loosen(item) for key, item in node.items() if key not in ("required", "discriminator")
    }
