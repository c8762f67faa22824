"""A tree to validated `Settings`, with pydantic's findings reworded to name the file, the line and the key."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from pydantic import ValidationError

from simulator.core.errors import InputError, suggest
from simulator.core.fields import TAGS, KeyProblem
from simulator.core.plugins import Kind
from simulator.scenario.receivers import MAX_RECEIVERS
from simulator.scenario.schema import Settings
from simulator.scenario.tree import RECEIVER_LISTS, Map, Seq, item_name, merge, to_python

_MAX_MESSAGES = 5
_INHERITED = ("channel", "feedback")
_EXPECTED = {
    "float_type": "must be a number",
    "float_parsing": "must be a number",
    "int_parsing": "must be a whole number",
    "int_type": "must be a whole number",
    "bool_type": "must be true or false",
    "string_type": "must be text",
    "finite_number": "must be a finite number",
    "tuple_type": "must be a list",
    "model_type": "must be a mapping of keys to values",
    "model_attributes_type": "must be a mapping such as {{model: ...}}",
    "greater_than": "must be more than {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than": "must be less than {lt:g}",
    "less_than_equal": "must be at most {le:g}",
    "too_short": "must have at least {min_length} item(s)",
    "too_long": "must have at most {max_length} items",
}


def validate(root: Map, find: Callable[[Kind, str], Any]) -> Settings:
    """`find` gives the class of a model's name."""
    root = _inherit(root)
    try:
        return Settings.model_validate(to_python(root, resolve_files=True), context=find)
    except ValidationError as failure:
        found: dict[Any, str] = {}
        errors = failure.errors()
        for error in errors:
            if error["type"] == "too_short" and error["input"] and len(errors) > 1:
                continue  # a list whose items failed is also called short
            cause = error.get("ctx", {}).get("error")
            path = (
                *(part for part in error["loc"] if part not in TAGS),
                *(cause.path if isinstance(cause, KeyProblem) else ()),
            )
            message = _reword(error)
            # A fault in an inherited section is found again in each receiver: keep the first.
            found.setdefault((_follow(root, path)[0], path[-1:], message), str(error_at(root, path, message)))
        lines = list(found.values())
        more = [f"... and {len(lines) - _MAX_MESSAGES} more"] if len(lines) > _MAX_MESSAGES else []
        raise InputError("\n".join(lines[:_MAX_MESSAGES] + more)) from None


def error_at(root: Map, path: Sequence[str | int], message: str) -> InputError:
    place, key = _follow(root, path)
    return place.error(key, message)


def _inherit(root: Map) -> Map:
    """Give each receiver the scenario's channel and feedback, overridden by the receiver's own keys."""
    root = Map(root.place, root)
    lists = [key for key in RECEIVER_LISTS if isinstance(root.get(key), Seq)]
    for key in lists:
        stated, root[key] = root[key], _repeated(root[key])
        if key == "secondary_users" and stated and not root[key]:
            raise stated.place.error(key, "every count is 0; at least one SU is needed")
    if (count := sum(len(root[key]) for key in lists)) > MAX_RECEIVERS:
        raise error_at(root, lists[:1], f"{count:,} receivers are over the limit of {MAX_RECEIVERS}")
    shared = [key for key in _INHERITED if isinstance(root.get(key), Map)]
    for kind in lists:
        users = root[kind] = Seq(root[kind].place, root[kind])
        for index, user in enumerate(users):
            if isinstance(user, Map):
                users[index] = Map(user.place, user)
                for key in shared:
                    value = root[key] if user.get(key) is None else merge(root[key], user[key])
                    users[index].put(key, value, user.places.get(key, root.places[key]))
    # A shared replay section may be complete only with each receiver's own keys, such as its index.
    if "channel" in shared and "file" in root["channel"]:
        del root["channel"]
    return root


def _repeated(users: Seq) -> Seq:
    """Each receiver with a valid `count` becomes that many. Any other count stays, for validation to refuse."""
    repeated = Seq(users.place)
    for user, place in zip(users, users.places, strict=True):
        count = user.get("count") if isinstance(user, Map) else None
        if isinstance(count, bool) or not isinstance(count, int | float) or count not in range(MAX_RECEIVERS + 1):
            repeated.add(user, place)
            continue
        for number in range(1, int(count) + 1):
            copy = Map(user.place, user).put("name", f"{item_name(user)}-{number}", place)
            del copy["count"]
            repeated.add(copy, place)
    return repeated


def _follow(root: Map, path: Sequence[str | int]) -> tuple[Any, str]:
    """The place of the deepest written value along `path`, and the dotted key of the whole path.

    In a path through `path_loss`, pydantic includes the chosen model's name, which is no key.
    """
    node: Any = root
    parts: list[str] = []
    place, tagged = root.place, None
    for position, part in enumerate(path):
        is_last = position == len(path) - 1
        if isinstance(node, Map) and node is not tagged and not is_last and part == node.get("model"):
            tagged = node
        elif isinstance(node, Map) and part in node:
            place, node = node.places[str(part)], node[str(part)]
            parts.append(str(part))
        elif isinstance(node, Seq) and isinstance(part, int) and part < len(node):
            place, node = node.places[part], node[part]
            parts.append(item_name(node) or str(part))
        elif not (isinstance(node, Map) and part == node.get("model")):
            node = None
            parts.append(str(part))
    return place, ".".join(parts)


def _reword(error: Any) -> str:
    kind, context, value = error["type"], error.get("ctx", {}), error["input"]
    if kind == "value_error":
        return str(context["error"])
    if kind == "missing":
        return "is required"
    if kind == "union_tag_not_found":
        return "needs a model"
    if kind == "union_tag_invalid":
        return f"unknown model {context['tag']!r}; {suggest(context['tag'], _quoted(context['expected_tags']))}"
    if kind == "literal_error":
        return f"unknown value {_show(value)}; {suggest(value, _quoted(context['expected']))}"
    expected = _EXPECTED[kind].format(**context) if kind in _EXPECTED else error["msg"].replace("Input should", "must")
    advice = "; write a decimal point" if isinstance(value, str) and re.fullmatch(r"-?\d+,\d+", value) else ""
    return f"{expected}, not {_show(value)}{advice}"


def _quoted(text: str) -> list[str]:
    return re.findall(r"'([^']*)'", text)


def _show(value: Any) -> str:
    text = "empty" if value is None else repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
