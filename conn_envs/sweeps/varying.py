"""What a sweep varies beside its cases: the environment's options, and the controllers' parameters."""

import itertools
import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from conn_envs._options import brief, plain_whole

CASE_ARGUMENTS = ("layout", "scenario", "map", "num_robots", "obstacle_density")
"""Options that take a list anyway."""
_MOST_COMBINATIONS = 100_000


def value_text(value: Any) -> str:
    """The same for values that mean the same, such as 30 and 30.0."""
    if isinstance(value, float) and abs(value) < 1e15:
        value = plain_whole(float(f"{value:.12g}"))
    return value if isinstance(value, str) else json.dumps(value, sort_keys=True, ensure_ascii=False)


def with_values(text: str, varied: Mapping[str, Any]) -> str:
    """Such as "Mine, gain=0.5"."""
    return ", ".join([text, *(f"{name}={value_text(varied[name])}" for name in sorted(varied))])


def checked_values(argument: str, given: Any) -> dict[str, list[Any]]:
    if given is None:
        return {}
    if not (isinstance(given, Mapping) and all(isinstance(name, str) for name in given)):
        raise ValueError(f"{argument}: expected a dict from names to lists of values, got {brief(given)}")
    values = {}
    for name, entries in given.items():
        if isinstance(entries, np.ndarray) and entries.dtype == np.float32:  # 0.1, and not 0.100000001
            entries = entries.astype(str).astype(float)
        entries = entries.tolist() if hasattr(entries, "tolist") else entries
        several = isinstance(entries, Iterable) and not isinstance(entries, str | Mapping)
        values[name] = list(itertools.islice(entries, _MOST_COMBINATIONS + 1)) if several else []
        if not values[name]:
            raise ValueError(f"{argument}: {name} needs a list of values, got {brief(entries)}")
    if math.prod(map(len, values.values())) > _MOST_COMBINATIONS:
        raise ValueError(f"{argument}: more than the limit of {_MOST_COMBINATIONS:,} combinations")
    return values


def combinations(values: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    """One empty combination if nothing is varied."""
    return [dict(zip(values, chosen, strict=True)) for chosen in itertools.product(*values.values())]


def without_repeats(varied: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    return list({with_values("", values): values for values in varied}.values())
