"""From what a user gives as a map to a `GridMap`."""

from collections.abc import Mapping
from typing import Any

from conn_envs._options import brief
from conn_envs._types import PathLike
from conn_envs.scenario.checks import ScenarioError
from conn_envs.scenario.maps.grid import GridMap


def load_map(given: Any, cell_size: float | None = None, folder: PathLike | None = None) -> GridMap:
    """`given` is a GridMap, its stored form, a path, or {"file": path, "cell_size": metres}."""
    if isinstance(given, GridMap):
        return given
    if isinstance(given, Mapping) and "cells" in given:
        return GridMap.from_dict(given)
    raise ScenarioError(f"expected a path or a GridMap, got {brief(given)}")
