"""The robots that have not dropped out, as a team of their own for which a central controller can plan."""

import re

import numpy as np

from conn_envs._types import Array
from conn_envs._user_code import read_only
from conn_envs.scenario.scenario import Scenario, with_fields_unchecked
from conn_envs.world.links import NodeSet


class Survivors:
    """They are numbered from 0 in the order of their ids, which are those of the `whole` team.

    `active` is as `read_active` gives it, and `places` are all robots' positions when it last changed.
    """

    def __init__(self, whole: Scenario, active: Array | None = None, places: Array | None = None) -> None:
        self.whole = whole
        self.active = active
        self.nodes = NodeSet.of(whole, active)
        self._places = whole.starts if places is None else places.copy()

    def are(self, active: Array | None) -> bool:
        if active is None or self.active is None:
            return active is self.active
        return active.tobytes() == self.active.tobytes()

    def scenario(self) -> Scenario:
        """What is left of the task. It is unchecked, as measured positions need not make sound starts."""
        whole = self.whole
        goals = np.where(whole.relays[:, None], self._places, whole.goals)
        fields = {"starts": self._places, "goals": goals, "relays": whole.relays}
        return with_fields_unchecked(whole, **{k: read_only(self.nodes.of_active(v)) for k, v in fields.items()})

    def paths(self, own: Array) -> Array:
        """(N, points, 2) from the survivors'. The others stay where they are."""
        return self.nodes.paths(own, self._places)

    def positions(self, own: Array) -> Array:
        return self.paths(own[:, None])[:, 0]

    def renamed(self, text: str) -> str:
        """A sentence on the survivors' scenario, with the robots under their ids."""
        ids = self.nodes.ids
        return re.sub(r"\brobot_(\d+)", lambda match: f"robot_{ids[int(match[1])]}", text)
