"""The three parts of a task. Each supplies one stage of a step, for every plant and every API."""

from typing import NamedTuple, Protocol

from gymnasium import spaces

from conn_envs._types import Array
from conn_envs.envs.step.block import Block


class Actions(Protocol):
    def space(self, *team: int) -> spaces.Box:
        """A robot's space or, given the number of robots, the team's."""

    def decode(self, block: Block) -> None:
        """Write the team's `accelerations`, from `block.actions`."""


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
