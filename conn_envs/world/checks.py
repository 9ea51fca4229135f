"""Checks on a scenario's values, shared by files and Python arguments. Errors name field, entry and cause."""

import math
from typing import Any

import numpy as np

from conn_envs._options import brief
from conn_envs._types import Array
from conn_envs.world.limits import MAX_MAGNITUDE


class ScenarioError(ValueError):
    """A scenario, or its file, is wrong or ambiguous."""


def number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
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


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def row(name: str, value: Any, columns: tuple[str, ...]) -> list[float]:
    if not _is_list(value) or len(value) != len(columns):
        raise ScenarioError(f"{name}: expected [{', '.join(columns)}], got {brief(value)}")
    return [number(f"{name} {column}", entry) for column, entry in zip(columns, value, strict=True)]


def table(name: str, value: Any, columns: tuple[str, ...], most: int) -> Array:
    """A new float64 array from at most `most` rows of finite numbers."""
    if not _is_list(value):
        raise ScenarioError(f"{name}: expected a list of [{', '.join(columns)}], got {brief(value)}")
    if len(value) > most:
        raise ScenarioError(f"{name}: {len(value):,} entries are more than the limit of {most:,}")
    sound = isinstance(value, np.ndarray) and value.dtype.kind == "f" and value.shape[1:] == (len(columns),)
    if not (sound and abs(value).max(initial=0.0) <= MAX_MAGNITUDE):
        value = [row(f"{name}[{index}]", entry, columns) for index, entry in enumerate(value)]
    return np.array(value, np.float64, order="C").reshape(-1, len(columns))
