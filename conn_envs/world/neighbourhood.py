"""Which robots are near one robot, for kernels that ask robot by robot."""

from typing import NamedTuple

from conn_envs._jit import inline_kernel
from conn_envs._types import Array
from conn_envs.world.robot_index import Pairs, RobotIndex, add_near, empty_pairs, empty_robot_index


class Neighbours(NamedTuple):
    """A team's index, to be filled by `index_robots`, and the answer to the last query on it."""

    grid: RobotIndex
    found: Pairs


class NearRobots(NamedTuple):
    robots: Array


def empty_neighbours(num_robots: int) -> Neighbours:
    return Neighbours(empty_robot_index(num_robots), empty_pairs(num_robots))


@inline_kernel
def robots_near(neighbours: Neighbours, positions: Array, i: int, reach: float, below: int) -> NearRobots:
    """The other robots j < `below` within `reach` of robot i, until the next query."""
    count = add_near(neighbours.grid, positions, i, reach, below, neighbours.found, 0)
    return NearRobots(neighbours.found.ends[:count, 1])
