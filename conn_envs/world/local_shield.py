"""The shield for one robot, from its own view. It gives what `shield="local"` gives that robot in an environment."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from conn_envs._jit import direct, kernel
from conn_envs._options import brief
from conn_envs._types import Array
from conn_envs.scenario.checks import positive_number
from conn_envs.scenario.limits import Limits
from conn_envs.scenario.scenario import check_scenario
from conn_envs.world.dynamics import cut_to_limits
from conn_envs.world.local_links import check_sensing_range, find_local_links
from conn_envs.world.obstacle_index import ObstacleIndex, index_obstacles
from conn_envs.world.robot_index import empty_robot_index
from conn_envs.world.shield import ShieldWork, correct_robot, empty_shield_work
from conn_envs.world.state import one_vector, team_array
from conn_envs.world.stop_points import find_stop_points
from conn_envs.world.terrain import Terrain, walls_of
from conn_envs.world.view import Briefing, View

BASE = -1  # its id among `Nodes`
_NO_BASE = np.empty((0, 2))


class Nodes(NamedTuple):
    """Room for the robots in a view, this one included, in order of their ids; and then for a base."""

    ids: Array
    positions: Array
    velocities: Array


class Sizes(NamedTuple):
    own: int  # this robot's place among the nodes
    robots: int
    nodes: int
    kept: int  # of the work's `partners`
    linked: int


@direct
@kernel
def _survey(
    robot: int,
    position: Array,
    velocity: Array,
    seen: Nodes,
    base: Array,
    walls: Terrain | None,
    limits: Limits,
    dt: float,
    links: bool,
    nodes: Nodes,
    work: ShieldWork,
) -> tuple[int, int, int, int, int]:
    """The order of ids makes both ends of a link find the same weight, to the last bit."""
    own, robots = 0, len(seen.ids) + 1
    for k in range(robots - 1):
        own += seen.ids[k] < robot
    for place in range(robots + len(base)):
        k = place - (place > own)
        nodes.ids[place] = robot if place == own else BASE if place == robots else seen.ids[k]
        for axis in range(2):
            if place == own:
                p, v = position[axis], velocity[axis]
            elif place == robots:
                p, v = base[0, axis], 0.0
            else:
                p, v = seen.positions[k, axis], seen.velocities[k, axis]
            nodes.positions[place, axis], nodes.velocities[place, axis] = p, v
    positions = nodes.positions[: robots + len(base)]
    find_stop_points(positions, nodes.velocities, limits, dt, work.stops)
    if not links:
        return own, robots, len(positions), 0, 0
    kept, linked = find_local_links(own, positions, work.stops, walls, limits, work.neighbours, work.partners)
    return own, robots, len(positions), kept, linked


@direct
@kernel
def _correct(
    sizes: Sizes,
    nodes: Nodes,
    acceleration: Array,
    obstacles: ObstacleIndex,
    walls: Terrain | None,
    limits: Limits,
    dt: float,
    work: ShieldWork,
) -> tuple[bool, bool]:
    i, positions = sizes.own, nodes.positions[: sizes.nodes]
    cut_to_limits(nodes.velocities[i : i + 1], acceleration, limits, dt)
    team = (sizes.robots, math.inf, sizes.kept, True)
    return correct_robot(i, positions, nodes.velocities[i], acceleration[0], obstacles, walls, limits, dt, team, work)


class UncheckedLocalShield:
    """For views that `Decentralised` made. Between `survey` and `correct`, a caller may change the links to keep."""

    def __init__(self, briefing: Briefing, *, links: bool = True) -> None:
        scenario = briefing.scenario
        check_sensing_range(scenario.limits, briefing.dt)
        self._robot, self._links, self._obstacles = briefing.robot, links, index_obstacles(scenario.obstacles)
        self._base = _NO_BASE if scenario.base is None or not links else np.array([scenario.base])
        self._world = (walls_of(scenario) if links else None, scenario.limits, briefing.dt)
        self.changed = self.breached = False
        self._make_room(16)

    def _make_room(self, size: int) -> None:
        self.nodes = Nodes(np.empty(size, np.int64), np.empty((size, 2)), np.empty((size, 2)))
        work = empty_shield_work(size, len(self._obstacles.discs))
        self.work = work._replace(neighbours=work.neighbours._replace(grid=empty_robot_index(1)))  # all are near

    def survey(self, view: View) -> Sizes:
        """Fill `nodes`, and the stop points and partners in `work`."""
        if len(view.neighbours) + 2 > len(self.nodes.ids):
            self._make_room(2 * len(view.neighbours) + 2)
        seen = Nodes(view.neighbours, view.positions, view.velocities)
        own = (self._robot, view.position, view.velocity)
        return Sizes._make(_survey(*own, seen, self._base, *self._world, self._links, self.nodes, self.work))

    def correct(self, sizes: Sizes, acceleration: Array) -> Array:
        """`acceleration` is (1, 2), and is corrected in place. Return its row."""
        self.changed, self.breached = _correct(
            sizes, self.nodes, acceleration, self._obstacles, *self._world, self.work
        )
        return acceleration[0]


class LocalShield:
    """For an agent: `LocalShield(briefing)(view, acceleration)` is a safe (2,) acceleration in m/s².

    The guarantee needs every robot to use it at every step. With `links=False` it prevents collisions only.
    """

    def __init__(self, briefing: Briefing, *, links: bool = True) -> None:
        if not isinstance(briefing, Briefing):
            raise ValueError(f"expected the Briefing that an agent's reset is given, got {brief(briefing)}")
        check_scenario(briefing.scenario)
        checked = briefing._replace(robot=int(briefing.robot), dt=positive_number("dt", briefing.dt))
        self._shield = UncheckedLocalShield(checked, links=bool(links))

    @property
    def changed(self) -> bool:
        """Whether the last call corrected the acceleration, beyond cutting it to the limits."""
        return self._shield.changed

    @property
    def breached(self) -> bool:
        """Whether the robot was then outside the invariant, and so had no guarantee."""
        return self._shield.breached

    def __call__(self, view: View, acceleration: ArrayLike) -> Array:
        if not isinstance(view, View):
            raise ValueError(f"expected the View that an agent's act is given, got {brief(view)}")
        ids = np.array(view.neighbours, np.int64).reshape(-1)
        if (ids[1:] <= ids[:-1]).any():
            raise ValueError(f"neighbours must be ids in ascending order, got {brief(ids.tolist())}")
        position, velocity, wish = map(
            one_vector, ("position", "velocity", "acceleration"), (view.position, view.velocity, acceleration)
        )
        positions, velocities = (
            team_array(f"the neighbours' {name}", values if len(ids) else np.empty((0, 2)), (len(ids), 2))
            for name, values in (("positions", view.positions), ("velocities", view.velocities))
        )
        sizes = self._shield.survey(View(view.time, position, velocity, ids, positions, velocities, {}))
        return self._shield.correct(sizes, wish[None])
