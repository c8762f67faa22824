"""Sections that are chosen by their `model` key, such as channels, trackers and schedulers."""

from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, SerializeAsAny, ValidationInfo

from simulator.core.fields import Section
from simulator.core.models import Channel, CsiError, Element, Mobility, Model
from simulator.core.plugins import MODEL_KINDS, find, installed, is_built_in
from simulator.core.tracking import Tracker
from simulator.mac.rate_rule import RateRule
from simulator.mac.scheduler import Scheduler


class ObjectName(str):
    """The `model` of a section that was given as an object. It reads as `module:Class`, and carries the object."""

    object: Model

    @classmethod
    def of(cls, model: Model) -> "ObjectName":
        name = cls(model.model or f"{type(model).__module__}:{type(model).__qualname__}")
        name.object = model
        return name


def keys_of(section: Section) -> dict[str, Any]:
    """An object's fields, with sections as mappings.

    A section that was left out is left out, so that it is inherited.
    """
    fields = ((key, getattr(section, key)) for key in type(section).model_fields)
    given = {key: value for key, value in fields if value is not None or key in section.model_fields_set}
    return {key: keys_of(value) if isinstance(value, Section) else value for key, value in given.items()}


def _is_same(one: Any, other: Any) -> bool:
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_is_same(one[key], other[key]) for key in one)
    return one is other


def _build(found: type[Model], name: str, keys: dict[str, Any]) -> Model:
    """An object whose keys nothing has changed is used itself, with whatever else it holds."""
    names = _names_of(found)
    label = str(name) if name in names or not names else names[0]
    if isinstance(name, ObjectName):
        if _is_same(keys, {key: value for key, value in keys_of(name.object).items() if key != "model"}):
            return name.object.model_copy(update={"model": label})
        if found.__pydantic_custom_init__ or vars(name.object).keys() - found.model_fields.keys():
            raise ValueError(
                f"another key changes {name}, but it cannot be made again from its fields, since it has an __init__ or "
                "other attributes. Declare its parameters as fields, as in `gain: float = 1.0`"
            )
    if names:
        return found.model_validate(keys | {"model": label})
    return found.model_validate(keys).model_copy(update={"model": label})


def _names_of(section: type[Section]) -> tuple[str, ...]:
    """The values that a class allows for its `model` key, if it lists them."""
    field = section.model_fields.get("model")
    return get_args(field.annotation) if field and get_origin(field.annotation) is Literal else ()


def _built_in(base: type[Model]) -> list[type[Model]]:
    entries = installed(base._plugin_kind).values()
    return list(dict.fromkeys(entry.load() for entry in entries if is_built_in(entry.module)))


@cache
def built_in_keys(name: str) -> frozenset[str] | None:
    """The keys of the built-in sections that `model: name` chooses, or None if there is none."""
    for kind in MODEL_KINDS:
        if name in installed(kind) and is_built_in(installed(kind)[name].module):
            find(kind, name)
    sections, keys = [Section], set[str]()
    while sections:
        section = sections.pop()
        sections += section.__subclasses__()
        if is_built_in(section.__module__) and name in _names_of(section):
            keys.update(section.model_fields)
    return frozenset(keys) or None


def _chosen(base: type[Model], default: str | None, by_name: bool = False) -> Any:
    """With `by_name`, a name alone stands for `{model: name}`."""

    def choose(data: Any, info: ValidationInfo) -> Model:
        if isinstance(data, base):
            return data
        if by_name and isinstance(data, str):
            data = {"model": data}
        if not isinstance(data, dict | None):
            form = f"an instance of a class derived from simulator.models.{base.__name__}"
            raise ValueError(f"must be a mapping such as {{model: ...}}, or {form}, not {data!r:.60}")
        data = {"model": default} | (data or {})
        if not isinstance(name := data["model"], str):
            raise ValueError("needs a model" if name is None else f"model must be a name, not {name!r:.60}")
        found = type(name.object) if isinstance(name, ObjectName) else (info.context or find)(base._plugin_kind, name)
        if not (isinstance(found, type) and issubclass(found, base)):
            raise ValueError(
                f"{name} is not a {base._plugin_kind.noun} model: derive it from simulator.models.{base.__name__}"
            )
        try:
            return _build(found, name, {key: value for key, value in data.items() if key != "model"})
        except (AttributeError, TypeError) as error:
            raise ValueError(
                f"cannot create {name}: {error}. Declare its keys as fields, as in `gain: float = 1.0`"
            ) from error

    others = [{"const": name} for name, entry in installed(base._plugin_kind).items() if not is_built_in(entry.module)]

    class OwnModel(BaseModel):
        """A model from another package, or `module:Class`. Its keys are checked when the scenario is loaded."""

        model_config = ConfigDict(extra="allow", title=f"Own{base.__name__}")
        model: Annotated[str, Field(json_schema_extra={"anyOf": [{"pattern": ":"}, *others]})]

    written = Union[*_built_in(base), OwnModel, *[str] * by_name]  # type: ignore[valid-type]
    return Annotated[base, PlainValidator(choose, json_schema_input_type=written), SerializeAsAny()]


if TYPE_CHECKING:
    AnyMobility = Mobility
    AnyChannel = Channel
    AnyCsiError = CsiError
    AnyElement = Element
    AnyTracker = Tracker
    AnyScheduler = Scheduler
    AnyRateRule = RateRule
else:
    AnyMobility = Annotated[_chosen(Mobility, "static"), Field(default={"model": "static"}, validate_default=True)]
    AnyChannel = Annotated[_chosen(Channel, "los"), Field(default={"model": "los"}, validate_default=True)]
    AnyCsiError = _chosen(CsiError, None)
    AnyElement = _chosen(Element, None, True)
    AnyTracker = _chosen(Tracker, "linear")
    AnyScheduler = Annotated[_chosen(Scheduler, "all", True), Field(default="all", validate_default=True)]
    AnyRateRule = Annotated[_chosen(RateRule, "outer_loop", True), Field(default="outer_loop", validate_default=True)]
