"""Users' layouts: functions from a generator to a `Scenario`, given as they are, by name, or as entry points."""

import functools
from collections.abc import Callable
from importlib.metadata import entry_points
from typing import Any

import numpy as np

from conn_envs._options import brief, unknown_name
from conn_envs._user_code import UserCodeError, UserFunction
from conn_envs.layouts import LAYOUTS
from conn_envs.scenario.scenario import Scenario

GROUP = "conn_envs.layouts"


@functools.cache
def installed_layouts() -> dict[str, str]:
    """The `module:attribute` of each that another package offers. None can take the name of one of ours."""
    points = entry_points(group=GROUP)
    return {point.name: f"{point.module}:{point.attr}" for point in points if point.name not in LAYOUTS}


def custom_layout(layout: str | Callable[..., Any]) -> UserFunction | None:
    """None for one of ours."""
    if not isinstance(layout, str) or ":" in layout:
        return UserFunction.of("layout", layout)
    if layout in LAYOUTS:
        return None
    if layout not in installed_layouts():
        raise ValueError(unknown_name("layout", layout, [*LAYOUTS, *installed_layouts()]))
    return UserFunction("layout", installed_layouts()[layout], label=layout)


def draw_custom(layout: UserFunction, rng: np.random.Generator) -> Scenario:
    scenario = layout(rng)
    if not isinstance(scenario, Scenario):
        raise UserCodeError(f"{layout.who} must return a Scenario, got {brief(scenario)}")
    return scenario


def probe_generator() -> np.random.Generator:
    """For a draw that only shows what a layout gives, and leaves the episodes' own generators alone."""
    return np.random.default_rng(0)
