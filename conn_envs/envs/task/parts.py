"""The three parts of a task. Each supplies one stage of a step, for every plant and every API.

An observation or a reward may also list, as `needs`, stages that must run before it.
"""

from typing import Any, NamedTuple, Protocol

from gymnasium import spaces

from conn_envs._types import Array
from conn_envs.envs.batch import Batch
from conn_envs.envs.step.block import Block, Stage


class Actions(Protocol):
    def space(self, *team: int) -> spaces.Space[Any]:
        """A robot's space or, given the number of robots, the team's."""

    def checked(self, name: str, values: Any, team: tuple[int, ...]) -> Array:
        """A copy for `decode`, or an error that calls them `name`. `team` is (N,) or (worlds, N)."""

    def decode(self, block: Block) -> None:
        """Write the team's `accelerations`, from `block.actions`."""

    def encode(self, batch: Batch, wishes: Array) -> Array:
        """The actions that would now give world 0 these (N, 2) accelerations over max_accel."""


class Observation(Protocol):
    bounds: tuple[Array, Array]
    """The least and the most of each of a robot's entries."""

    def observe(self, block: Block) -> None:
        """Fill `block.observations`. With `notes_clearance = True` it writes each robot's `clearance` too."""


class Reward(Protocol):
    def pay(self, block: Block) -> None:
        """Write each robot's reward into its signals, and their mean into the outcome."""


class Task(NamedTuple):
    actions: Actions
    observation: Observation
    reward: Reward


def stages_needed_by(*parts: Observation | Reward) -> list[Stage]:
    return list(dict.fromkeys(stage for part in parts for stage in getattr(part, "needs", ())))
