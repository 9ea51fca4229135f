"""How a robot can tell, from two views alone, that a neighbour has dropped out."""

import numpy as np

from conn_envs.scenario.limits import Limits
from conn_envs.world.links.relative_graph import TOP_CLOSING
from conn_envs.world.view import View


def seen_to_land(last: View, view: View, limits: Limits) -> set[int]:
    """Those that are no longer sensed, and were too near to have flown out of range."""
    if last.neighbours.tobytes() == view.neighbours.tobytes():
        return set()
    flown = TOP_CLOSING * limits.max_speed * (view.time - last.time)
    near = np.linalg.norm(last.positions - view.position, axis=1) + flown < limits.comm_radius - limits.margin
    return set(last.neighbours[near].tolist()).difference(view.neighbours.tolist())
