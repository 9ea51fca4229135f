"""Opening the rings that a robot can see whole: the local minimum spanning tree of Li, Hou and Sha (2003).

The local shield drops a link only for a detour through one robot, so it keeps every ring round a post or a wall. The
heaviest link of a ring is in no minimum spanning tree, so both ends of each link that is in one still keep it.
"""

from conn_envs._jit import direct, inline_kernel, kernel, subroutine
from conn_envs._types import Array
from conn_envs.world.links.forest import length_weight, link_weight
from conn_envs.world.links.model import in_range, sees
from conn_envs.world.shield.central import Setting, ShieldWork
from conn_envs.world.shield.local import Counts


@inline_kernel
def _is_lighter(a: int, b: int, squared_weight: float, positions: Array, stops: Array, setting: Setting) -> bool:
    """The cheap tests come first."""
    model = setting.link_model
    if not (length_weight(positions, stops, a, b) < squared_weight and in_range(model, positions, a, b)):
        return False
    return not model.by_sight or (
        sees(model, positions, a, b) and link_weight(positions, stops, a, b, model, setting.limits) < squared_weight
    )


@subroutine
def _has_detour(i: int, j: int, squared_weight: float, positions: Array, setting: Setting, work: ShieldWork) -> bool:
    """Whether lighter links join the two, by breadth-first search."""
    order = work.forest.queue  # the first `reached` of them are joined to i
    for k in range(len(positions)):
        order[k] = k
    order[0], order[i] = i, 0
    done = 0
    reached = 1
    while done < reached:
        a = order[done]
        done += 1
        for k in range(reached, len(positions)):
            b = order[k]
            if _is_lighter(min(a, b), max(a, b), squared_weight, positions, work.stops, setting):
                if b == j:
                    return True
                order[k], order[reached] = order[reached], b
                reached += 1
    return False


@direct
@kernel
def open_rings(counts: Counts, positions: Array, setting: Setting, least: float, work: ShieldWork) -> int:
    """Of the robot's partners, drop those whose links weigh over `least` and have a detour. Return how many stay."""
    partners = work.partners
    kept = 0
    for link in range(counts.kept):
        other = partners.nodes[link]
        weight = partners.squared_weights[link]
        if weight <= least**2 or not _has_detour(counts.own, other, weight, positions[: counts.nodes], setting, work):
            partners.nodes[kept] = other
            partners.squared_weights[kept] = weight
            kept += 1
    return kept
