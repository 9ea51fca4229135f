"""What one frame shows, and what draws it. Importing this loads no graphics library."""

from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from conn_envs._types import Array
from conn_envs.world.scenario import Scenario

if TYPE_CHECKING:
    from conn_envs.harness.episode import Episode


class Moment(NamedTuple):
    """An episode up to the step that is drawn. Shapes are those of `Episode`."""

    scenario: Scenario
    dt: float
    positions: Array
    lambda2: Array
    connected: Array
    collided: Array
    plans: Array | None
    title: str = ""
    duration: float | None = None
    """Of the whole episode, where it is known."""
    poses: Array | None = None
    """(N, 7) positions and xyzw quaternions, for a 3D view."""


class Viewer(Protocol):
    def frame(self, moment: Moment) -> Array:
        """(height, width, 3) uint8."""

    def show(self, moment: Moment) -> None:
        """Update a window, at the pace of real time."""

    def close(self) -> None: ...


def moment_of(episode: "Episode", step: int) -> Moment:
    """`episode` at `step`, or at its end if it is shorter."""
    steps = len(episode.accelerations)
    end = min(step, steps) + 1
    latest = int(np.searchsorted(episode.plan_steps, step, side="right")) - 1
    plans = episode.plans[latest] if latest >= 0 and step < steps else None
    history = (episode.positions[:end], episode.lambda2[:end], episode.connected[:end], episode.collided[: end - 1])
    return Moment(episode.scenario, episode.dt, *history, plans, episode.controller, steps * episode.dt)
