"""Typed options whose errors are one line that names the cause."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

Positive = Annotated[float, Field(gt=0)]
Fraction = Annotated[float, Field(gt=0, lt=1)]
NonNegative = Annotated[float, Field(ge=0)]


def unknown_name(kind: str, name: object, known: Iterable[str]) -> str:
    """The message for a name that is not among `known`, with the likeliest correction."""
    choices = list(known)
    close = difflib.get_close_matches(str(name).lower(), choices, n=1, cutoff=0.6)
    close = close or [choice for choice in choices if str(name).lower() in choice.split("_")]
    hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(choices)}"
    return f"unknown {kind} {brief(name)}: {hint}"


def brief(value: object) -> str:
    """A value as it is quoted in an error: on one short line."""
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else text[:57] + "..."


def printable(text: str) -> str:
    """With line breaks and terminal control codes spelt out, so that names which differ in them stay distinct."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def plain(value: Any) -> Any:
    """`value` with NumPy's scalars and arrays, at any depth, turned into Python's numbers and lists."""
    if isinstance(value, np.floating):
        return float(value)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {plain(key): plain(entry) for key, entry in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(plain, value))
    return value


def one_or_several(given: Any) -> Iterable[Any]:
    """Text is one."""
    return given if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def plain_whole(value: Any) -> Any:
    """`plain(value)`, as an int if it is a whole float."""
    value = plain(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


class UnknownOptionError(TypeError, ValueError):
    """A misspelt keyword: a TypeError as Python has it, and a ValueError like any other bad option."""


class Options(BaseModel):
    """Immutable, validated keyword arguments. The string below each field is its documentation."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True
    )

    def __init__(self, **values: Any) -> None:
        fields = type(self).model_fields
        for name in values:
            if name not in fields:
                raise UnknownOptionError(unknown_name("option", name, fields))
        values = plain(values)
        for name, value in values.items():
            if isinstance(value, bool) and "bool" not in str(fields[name].annotation):
                raise ValueError(f"{name}: {value} is not a valid value, as this option is not a switch")
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise ValueError(first_problem(error)) from None


def first_problem(error: ValidationError) -> str:
    problem = error.errors()[0]
    place = ".".join(str(part) for part in problem["loc"])
    if problem["type"] == "value_error":
        cause = str(problem["ctx"]["error"])
    elif problem["type"] == "missing":
        cause = "is missing"
    else:
        cause = f"{problem['msg'][0].lower()}{problem['msg'][1:]}, got {brief(problem['input'])}"
    return f"{place}: {cause}" if place else cause


def as_array(values: Any) -> np.ndarray:
    """What a user gave as an array, or an array of objects if it is none. Tensors may have gradients, on any device."""
    if hasattr(values, "detach") and hasattr(values, "cpu"):
        values = values.detach().cpu()
        values = values.float() if "bfloat16" in str(values.dtype) else values  # which NumPy lacks
    try:
        return np.asarray(values)
    except RuntimeError:  # a list of such tensors
        return as_array([as_array(entry) for entry in values]) if isinstance(values, list | tuple) else np.asarray(None)
    except (TypeError, ValueError):
        return np.asarray(None)
