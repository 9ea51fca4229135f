"""Seeded scenario generators, by name. docs/scenarios.md describes each."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from conn_envs.layouts import fields, mazes
from conn_envs.layouts.parts import Draft, Request
from conn_envs.scenario.scenario import PAPER_RULES, Scenario


@dataclass(frozen=True)
class Layout:
    draw: Callable[[np.random.Generator, Request], Draft]
    num_robots: int = 10
    obstacle_density: float | None = None
    """The default, or None if the layout has no density to set."""
    rules: dict[str, float] = field(default_factory=dict)
    """Where its limits differ from the paper's."""

    @property
    def summary(self) -> str:
        return str(self.draw.__doc__).splitlines()[0]


_LAB_RULES = {"comm_radius": 2.5, "min_distance": 0.2, "max_speed": 1.0, "max_accel": 1.5, "goal_tolerance": 0.05}

LAYOUTS = {
    "clutter": Layout(fields.clutter, obstacle_density=0.2),
    "recovery": Layout(fields.recovery, obstacle_density=0.1),
    "regroup": Layout(fields.regroup),
    "swap": Layout(fields.swap),
    "gap": Layout(mazes.gap),
    "trap": Layout(mazes.trap),
    "slalom": Layout(mazes.slalom),
    "dense": Layout(mazes.dense),
    "lab": Layout(fields.lab, num_robots=8, rules=_LAB_RULES),
}


def layout_rules(name: str, scale: float, overrides: dict[str, float]) -> dict[str, float]:
    """The limits of a layout's scenarios: its own times `scale`, then `overrides`."""
    own = PAPER_RULES | LAYOUTS[name].rules
    return {key: value * scale for key, value in own.items() if key != "time_limit"} | overrides


def generate(
    name: str,
    rng: np.random.Generator,
    num_robots: int,
    obstacle_density: float | None,
    scale: float,
    overrides: dict[str, float],
) -> Scenario:
    layout, rules = LAYOUTS[name], layout_rules(name, scale, overrides)
    density = (layout.obstacle_density or 0.0) if obstacle_density is None else obstacle_density
    # Rounded so that a seed gives the same map at every scale.
    comm_radius, min_distance = (float(f"{rules[key] / scale:.12g}") for key in ("comm_radius", "min_distance"))
    try:
        draft = layout.draw(rng, Request(num_robots, density, comm_radius, min_distance))
    except ValueError as error:
        raise ValueError(f"layout {name!r} is impossible with these options: {error}") from None
    arrays = (array * scale for array in (draft.starts, draft.goals, draft.obstacles, draft.bounds))
    return Scenario(*arrays, **({"time_limit": draft.time_limit} | rules))  # type: ignore[arg-type]
