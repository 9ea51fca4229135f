"""The team's route, which each robot works out for itself from the beacons' consensus, and so finds the same."""

import copy
import functools
import itertools
from collections import OrderedDict
from dataclasses import dataclass, field

from conn_envs._types import Array
from conn_envs.routing.guide import RouteParameters, route_costs
from conn_envs.routing.roadmap import Roadmap, descend
from conn_envs.scenario.scenario import Scenario
from conn_envs.world.obstacles import obstacles_of
from controllers.convoy.local.beacons import UNKNOWN

_REMEMBERED_SEARCHES = 16


class _CommonRoadmap(Roadmap):
    """The robots of a simulated team would all do the same searches, so the last few are kept."""

    def __init__(self, scenario: Scenario, comfort: float, squeeze_cost: float) -> None:
        super().__init__(scenario, comfort, squeeze_cost, for_anyone=True)
        self._trees: OrderedDict[tuple[int, ...], Array] = OrderedDict()

    def tree_toward(self, sources: list[int]) -> Array:
        tree = self._trees.pop(key := tuple(sources), None)
        self._trees[key] = tree = super().tree_toward(sources) if tree is None else tree
        if len(self._trees) > _REMEMBERED_SEARCHES:
            self._trees.popitem(last=False)
        return tree.copy()


@dataclass(frozen=True)
class _RoadmapKey:
    """All that a roadmap for anyone depends on."""

    obstacles: bytes
    rules: tuple[float, ...]
    map_box: bytes
    costs: tuple[float, float]
    scenario: Scenario = field(compare=False)


@functools.lru_cache(maxsize=4)
def _roadmap_of(key: _RoadmapKey) -> Roadmap:
    return _CommonRoadmap(key.scenario, *key.costs)


def size_class(team: int) -> int:
    """8 for up to 16 robots, 32 for up to 64, and so on. A rough size is soon agreed on."""
    return 8 * 4 ** max(((team - 1).bit_length() - 3) // 2, 0)


def common_roadmap(scenario: Scenario, parameters: RouteParameters, size: int) -> Roadmap:
    box = scenario.map.free_bounds.tobytes() if scenario.map else b""
    costs = route_costs(scenario, parameters, size)
    roadmap = copy.copy(_roadmap_of(_RoadmapKey(scenario.obstacles.tobytes(), scenario.limits, box, costs, scenario)))
    roadmap.obstacles = obstacles_of(scenario)  # it has working memory, which teams in other threads must not share
    return roadmap


def route_between(roadmap: Roadmap, centres: Array) -> dict[int, int] | None:
    """For each node of the route from the central start, the next toward the central goal; or None if there is none."""
    if (centres == UNKNOWN).any():
        return None
    first, last = map(roadmap.attach, centres)
    if min(first, last) < 0 or roadmap.part[first] != roadmap.part[last]:
        return None
    return dict(itertools.pairwise([*descend(roadmap.tree_toward([last]), first), -1]))
