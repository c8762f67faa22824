"""Named tuples that gain attributes and keep their length, so that programs which unpack or build them still work."""

import inspect
from collections.abc import Callable
from typing import Any, ClassVar, Generic, Self, TypeVar

Value = TypeVar("Value")


class extra(Generic[Value]):
    """Declares a read-only attribute of an `ExtendedTuple`. The method gives its value in a tuple built without it."""

    def __init__(self, default: Callable[[Any], Value]) -> None:
        self.default, self.name, self.__doc__ = default, default.__name__, default.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        given: dict[str, Value] = vars(instance)
        return given[self.name] if self.name in given else self.default(instance)

    def __set__(self, instance: Any, value: Value) -> None:
        raise AttributeError(f"cannot set {self.name}; use _replace({self.name}=...)")


class ExtendedTuple:
    """List it before a named tuple among a class's bases, and declare each further attribute with `extra`.

    The extras are given by keyword, and `_replace`, copies and pickles keep them. Unpacking, indexing, `len`, `==`,
    `_fields` and `_asdict` see the tuple's fields alone.
    """

    _extras: ClassVar[tuple[str, ...]]
    __signature__: ClassVar[inspect.Signature]

    def __init_subclass__(cls) -> None:
        cls._extras = tuple(name for name in dir(cls) if isinstance(getattr(cls, name), extra))
        _, *fields = inspect.signature(super().__new__).parameters.values()
        extras = (inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in cls._extras)
        cls.__signature__ = inspect.Signature([*fields, *extras])

    def __new__(cls, *fields: Any, **named: Any) -> Self:
        extras = {name: value for name in cls._extras if (value := named.pop(name, None)) is not None}
        made = super().__new__(cls, *fields, **named)
        made.__dict__ = extras
        return made

    def _replace(self, **changes: Any) -> Self:
        """A copy with other values for some fields or extras."""
        kept = {name: changes.pop(name, vars(self).get(name)) for name in self._extras}
        return type(self)(*super()._replace(**changes), **kept)  # type: ignore[misc]

    __replace__ = _replace  # for copy.replace
