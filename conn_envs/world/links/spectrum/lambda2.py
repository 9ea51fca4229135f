"""λ₂ of several teams, each by the solver that suits its size. Only a solver that is used gets compiled."""

import numpy as np

from conn_envs._types import Array
from conn_envs.world.links.spectrum.dense import SMALL_TEAM, solve_small_teams
from conn_envs.world.links.spectrum.sparse import VALUE_TOLERANCE, fiedler
from conn_envs.world.robot_index import Pairs


def fill_lambda2(laplacians: Array, links: Pairs, teams: Array, sizes: tuple[int, int]) -> None:
    """Of the connected ones among `teams`, which are of TEAM_GRAPH. `sizes` are their fewest and most nodes."""
    if sizes[0] <= SMALL_TEAM:
        solve_small_teams(laplacians, links, teams)
    if sizes[1] > SMALL_TEAM:
        for k, (nodes, first, end, parts, radius, _) in enumerate(teams.tolist()):
            if parts == 1 and nodes > SMALL_TEAM:
                own = Pairs(links.ends[first:end], links.squared_lengths[first:end])
                teams["lambda2"][k] = fiedler(own, end - first, radius, VALUE_TOLERANCE, np.empty(nodes))
