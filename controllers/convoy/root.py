"""Where robots go to be at the base, which they may be unable to drive to."""

import numpy as np

from conn_envs._types import Array
from conn_envs.scenario.scenario import Scenario
from conn_envs.world.sight import clearances_along
from conn_envs.world.stop_points import safe_berth, safe_radius
from conn_envs.world.terrain import walls_of
from controllers.routing.guide import Guide, RouteParameters
from controllers.routing.roadmap import Roadmap


def parts_of(roadmap: Roadmap, points: Array) -> Array:
    """The part of free space that each point lies in, or −1."""
    nodes = np.array([roadmap.attach(point) for point in points], np.intp)
    return np.append(roadmap.part, -1)[nodes]


def root_near(base: Array, scenario: Scenario, roadmap: Roadmap, part: int) -> Array | None:
    """The base if it lies in `part`, or else the nearest place there with a good link to it. None if none has any."""
    if parts_of(roadmap, base[None])[0] == part:
        return base
    walls, known = walls_of(scenario), np.concatenate([scenario.goals, scenario.starts])
    # The team's own places come last, for a link too thin or too long for the roadmap's nodes to have it.
    for spots in (roadmap.nodes[roadmap.part == part], known[parts_of(roadmap, known) == part]):
        distances = np.linalg.norm(spots - base, axis=1)
        room = np.where(distances <= safe_radius(scenario.limits), roadmap.keep, 0.0)
        if walls:
            near = spots[room > 0.0]
            room[room > 0.0] = clearances_along(np.broadcast_to(base, near.shape), near, walls, roadmap.keep)
        if room.max(initial=0.0) > safe_berth(scenario.limits):
            return spots[np.where(room >= 0.8 * room.max(), distances, np.inf).argmin()]
    return None


class RootedGuide(Guide):
    """Robots that are sent to the base go to `root` instead."""

    def __init__(
        self,
        scenario: Scenario,
        dt: float,
        parameters: RouteParameters,
        roadmap: Roadmap,
        backbone: dict[int, int] | None,
        root: Array | None,
    ) -> None:
        self._root: Array | None = None  # the first route must tell of a goal that cannot be reached
        super().__init__(scenario, dt, parameters, roadmap, backbone)
        self._root = root

    def head_for(self, origins: Array, targets: Array) -> None:
        if self._root is not None:
            targets = np.where((targets == self._scenario.base).all(axis=1, keepdims=True), self._root, targets)
        super().head_for(origins, targets)
