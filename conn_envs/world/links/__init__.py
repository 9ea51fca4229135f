"""Who is linked to whom: the `NodeSet`, the `LinkModel`, the graph that they give, and its spanning forest and λ₂."""

from conn_envs.world.links.forest import NOBODY, Forest, empty_forest, span_forest, span_team, spanning_links
from conn_envs.world.links.gauge import ConnectivityGauge
from conn_envs.world.links.graph import links_of, pairs_within
from conn_envs.world.links.model import LinkModel, add_links, by_range, edge_weight, edge_weight_slopes, is_hidden
from conn_envs.world.links.nodes import Motion, NodeSet

__all__ = [
    "NOBODY",
    "ConnectivityGauge",
    "Forest",
    "LinkModel",
    "Motion",
    "NodeSet",
    "add_links",
    "by_range",
    "edge_weight",
    "edge_weight_slopes",
    "empty_forest",
    "is_hidden",
    "links_of",
    "pairs_within",
    "span_forest",
    "span_team",
    "spanning_links",
]
