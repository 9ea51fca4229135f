"""Checks on what a scenario says of its radio network: the kind of link, the base, and which robots are relays."""

from typing import Any, Literal, get_args

import numpy as np

from conn_envs._options import unknown_name
from conn_envs._types import Array
from conn_envs.scenario.checks import ScenarioError, listed, row, table
from conn_envs.scenario.limits import MAX_ROBOTS

Links = Literal["range", "sight"]


def checked_links(links: Any) -> str:
    name = "range" if links is None else links.strip().lower() if isinstance(links, str) else None
    if name is None or name not in get_args(Links):
        raise ScenarioError("links: " + unknown_name("kind of link", links, get_args(Links)))
    return name


def checked_base(base: Any) -> Array | None:
    return None if base is None else np.array(row("base", base, ("x", "y")))


def goals_and_relays(goals: Any, starts: Array) -> tuple[Array, Array]:
    """The goals, with a relay's start in place of its None, and the mask of relays."""
    entries = listed(goals)
    numeric = entries is None or (isinstance(entries, np.ndarray) and entries.dtype != object)
    relays = np.array([] if entries is None or numeric else [entry is None for entry in entries], bool)
    if entries is None or not relays.any():
        points = table("goals", goals, ("x", "y"), MAX_ROBOTS)
        return points, np.zeros(len(points), bool)
    points = table("goals", [(0.0, 0.0) if entry is None else entry for entry in entries], ("x", "y"), MAX_ROBOTS)
    if len(points) == len(starts):
        points[relays] = starts[relays]
    return points, relays
