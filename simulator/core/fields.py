"""The building blocks of the schema: a frozen section of a scenario file, and the kinds of value it holds."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from simulator.core.advice import suggest_key

MAX_DURATION_S = 1e7


class Section(BaseModel):
    """A mapping in a scenario file. A field's docstring is its description in the JSON Schema."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, dict) and cls.model_config.get("extra") == "forbid":
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in data:
                if key not in known:
                    advice = "put a space after the colon" if ":" in str(key) else suggest_key(str(key), known)
                    raise KeyProblem(key, f"unknown key; {advice}")
        return data

    def at_most_one(self, *keys: str, required: bool = False) -> None:
        """Refuse several ways of stating one quantity and, if `required`, none."""
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) > 1:
            raise KeyProblem(given[1], f"give only one of {' and '.join(given)}")
        if required and not given:
            raise ValueError(f"needs {' or '.join(keys)}")


class KeyProblem(ValueError):
    """KeyProblem(key, message): raised by a check of a whole section, to point the error at one of its keys.

    The key may be a tuple, for a path further down.
    """

    @property
    def path(self) -> tuple[str | int, ...]:
        key = self.args[0]
        return key if isinstance(key, tuple) else (key,)

    def __str__(self) -> str:
        return str(self.args[1])


# The forms that a value may have. pydantic puts these in an error's path
TAGS = ("(a number)", "(a draw)", "(a list)")


def number_or_list(value: Any) -> str:
    return TAGS[2 * isinstance(value, list | tuple)]


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _text(value: Any) -> Any:
    """A name that YAML read as a number, spelt as it was written."""
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return getattr(value, "spelling", str(value)) if is_number else value


Number = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-1e30, le=1e30)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Decibels = Annotated[Number, Field(ge=-300, le=300)]
Gain = Annotated[Number, Field(ge=-100, le=100)]
Height = Annotated[Positive, Field(le=1e9)]
Whole = Annotated[int, Field(strict=True), BeforeValidator(_whole)]
Flag = Annotated[bool, Field(strict=True)]
_Text = Annotated[str, Field(min_length=1, max_length=200)]
Name = Annotated[_Text, BeforeValidator(_text, json_schema_input_type=_Text | float)]
Pair = tuple[Number, Number]
Delay = Annotated[Number, Field(ge=0, le=MAX_DURATION_S * 1e3)]
Period = Annotated[Number, Field(ge=1e-6, le=MAX_DURATION_S * 1e3)]
