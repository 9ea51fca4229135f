"""What is near and what is linked, for the environments, the shield and the controllers alike.

`add_links` is the one test for a link. Nothing here looks at every pair or at every obstacle of a large world.
"""

from typing import NamedTuple

from conn_envs._jit import inline_kernel, subroutine
from conn_envs._types import Array
from conn_envs.world.robot_index import Pairs, RobotIndex, add_near, empty_pairs, empty_robot_index
from conn_envs.world.sight import is_blocked
from conn_envs.world.terrain import Terrain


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


@inline_kernel
def sees(walls: Terrain, positions: Array, i: int, j: int) -> bool:
    a, b = min(i, j), max(i, j)  # so that both ends get the same answer, to the last bit
    return not is_blocked(positions[a, 0], positions[a, 1], positions[b, 0], positions[b, 1], walls)


@subroutine
def _drop_blocked(walls: Terrain, positions: Array, links: Pairs, first: int, end: int) -> int:
    count = first
    for link in range(first, end):
        i, j = links.ends[link, 0], links.ends[link, 1]
        links.ends[count, 0], links.ends[count, 1], links.squared_lengths[count] = i, j, links.squared_lengths[link]
        count += sees(walls, positions, i, j)
    return count


@inline_kernel
def add_links(
    grid: RobotIndex,
    positions: Array,
    i: int,
    comm_radius: float,
    walls: Terrain | None,
    below: int,
    links: Pairs,
    count: int,
) -> int:
    """Add robot i's links to robots j < `below` to the first `count` links. Return the new count."""
    end = add_near(grid, positions, i, comm_radius, below, links, count)
    if walls is None:
        return end
    return _drop_blocked(walls, positions, links, count, end) if walls.opaque and len(walls.obstacles.discs) else end
