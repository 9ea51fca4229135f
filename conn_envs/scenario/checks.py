"""Checks on a scenario's values, shared by files and Python arguments. Errors name field, entry and cause."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from conn_envs._options import as_array, brief, plain
from conn_envs._types import Array
from conn_envs.scenario.limits import MAX_MAGNITUDE


class ScenarioError(ValueError):
    """A scenario, or its file, is wrong or ambiguous."""


def number(name: str, value: Any) -> float:
    value = value if type(value) is float else plain(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ScenarioError(f"{name}: expected a number, got {brief(value)}")
    if value != value or abs(value) == math.inf:
        raise ScenarioError(f"{name}: must be finite, got {'NaN' if value != value else value}")
    if not -MAX_MAGNITUDE <= value <= MAX_MAGNITUDE:
        raise ScenarioError(f"{name}: is beyond the limit of {MAX_MAGNITUDE:g}")
    return float(value)


def positive_number(name: str, value: Any) -> float:
    checked = value if type(value) is float and abs(value) <= MAX_MAGNITUDE else number(name, value)
    if checked < 1.0 / MAX_MAGNITUDE:
        raise ScenarioError(f"{name}: must be positive (at least {1.0 / MAX_MAGNITUDE:g}), got {checked:g}")
    return checked


def listed(value: Any) -> Sequence[Any] | Array | None:
    """The entries of a sequence or of anything like an array, or None for any other value."""
    if hasattr(value, "__array__"):
        array = as_array(value)
        return array if array.ndim > 0 else None
    return value if isinstance(value, Sequence) and not isinstance(value, str | bytes | bytearray) else None


def row(name: str, value: Any, columns: tuple[str, ...]) -> list[float]:
    entries = listed(value)
    if entries is None or len(entries) != len(columns):
        raise ScenarioError(f"{name}: expected [{', '.join(columns)}], got {brief(value)}")
    return [number(f"{name} {column}", entry) for column, entry in zip(columns, entries, strict=True)]


def table(name: str, value: Any, columns: tuple[str, ...], most: int) -> Array:
    """A new float64 array from at most `most` rows of finite numbers."""
    rows = listed(value)
    if rows is None:
        raise ScenarioError(f"{name}: expected a list of [{', '.join(columns)}], got {brief(value)}")
    if len(rows) > most:
        raise ScenarioError(f"{name}: {len(rows):,} entries are more than the limit of {most:,}")
    sound = isinstance(rows, np.ndarray) and rows.dtype.kind == "f" and rows.shape[1:] == (len(columns),)
    if not (sound and float(np.vdot(rows, rows)) <= MAX_MAGNITUDE**2):  # a quick test, which NaN fails too
        rows = [row(f"{name}[{index}]", entry, columns) for index, entry in enumerate(rows)]
    return np.array(rows, np.float64, order="C").reshape(-1, len(columns))
