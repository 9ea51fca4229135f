"""The graph with sight links and a base, by brute force that shares nothing with the package."""

import numpy as np


def gaps_along(starts, ends, discs):
    """From each segment to the nearest disc's surface."""
    a, along = (starts @ (1, 1j))[..., None], ((ends - starts) @ (1, 1j))[..., None]
    offsets = discs[:, :2] @ (1, 1j) - a
    share = ((offsets * along.conj()).real / np.maximum(abs(along) ** 2, 1e-300)).clip(0, 1)
    return (abs(offsets - share * along) - discs[:, 2]).min(axis=-1, initial=np.inf)


def nodes_of(scenario, positions):
    return positions if scenario.base is None else np.vstack([positions, scenario.base])


def linked_nodes(scenario, positions):
    nodes = nodes_of(scenario, positions)
    linked = (np.linalg.norm(nodes[:, None] - nodes, axis=2) <= scenario.comm_radius) & ~np.eye(len(nodes), dtype=bool)
    if scenario.links == "sight":
        i, j = linked.nonzero()
        linked[i, j] = gaps_along(nodes[i], nodes[j], scenario.obstacles) > 0
    return linked


def weighted_laplacian(scenario, positions):
    nodes = nodes_of(scenario, positions)
    shares = ((nodes[:, None] - nodes) ** 2).sum(axis=2) / scenario.comm_radius**2
    weights = linked_nodes(scenario, positions) * (2 ** (1 - shares).clip(0) ** 2 - 1)
    return np.diag(weights.sum(axis=1)) - weights
