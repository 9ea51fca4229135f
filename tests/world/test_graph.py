import gymnasium as gym
import numpy as np
import pytest
from conn_envs.world.fiedler import ConnectivityGauge, empty_lanczos, fiedler_value, fiedler_vector
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

from conn_envs import Scenario
from conn_envs.world.graph import build_graph, edge_weight_slopes, empty_graph

from support import NAVIGATION, derivative, laplacian


def check_against_lapack(positions, radius):
    n = len(positions)
    graph, work, vector = empty_graph(n), empty_lanczos(n), np.empty(n)
    links, parts = build_graph(positions, radius, graph)
    count, labels = connected_components(np.linalg.norm(positions[:, None] - positions, axis=2) <= radius)
    assert parts == count
    assert ((graph.part[:, None] == graph.part) == (labels[:, None] == labels)).all()
    if parts == 1:
        value, size = fiedler_value(graph, links, radius, work)
        fiedler_vector(work, value, size, vector)
        matrix = laplacian(positions, radius)
        assert value == pytest.approx(np.linalg.eigvalsh(matrix)[1], abs=1e-9)
        np.testing.assert_allclose(matrix @ vector, value * vector, atol=1e-6)
        assert vector @ vector == pytest.approx(1) and abs(vector.sum()) < 1e-6


def test_the_check_value():
    positions = np.array([[1.0, 2], [1, 4], [1, 6]])
    assert ConnectivityGauge(3).lambda2(positions, 3.0) == pytest.approx(0.2385412985, abs=1e-10)


@given(st.integers(2, 150), st.floats(0.05, 1.6), st.integers(0, 2**32))
def test_random_teams(n, spread, seed):
    check_against_lapack(np.random.default_rng(seed).uniform(0, 20 * spread * np.sqrt(n), (n, 2)), 40.0)


@pytest.mark.parametrize("n", [2, 3, 4, 12, 17, 33, 200])
def test_symmetric_teams(n):
    angles = 2 * np.pi * np.arange(n) / n
    check_against_lapack(2.0 * n * np.column_stack([np.cos(angles), np.sin(angles)]), 40.0)
    check_against_lapack(np.column_stack([30.0 * np.arange(n), np.zeros(n)]), 40.0)
    check_against_lapack(np.zeros((n, 2)), 40.0)


def test_a_link_at_the_full_range_connects_though_it_weighs_nothing():
    _, info = gym.make(NAVIGATION, scenario=Scenario([[0, 0], [40, 0]], [[0, 9], [9, 9]])).reset()
    assert info["connected"] == 1 and info["lambda2"] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("squared", [0.5, 4.0, 8.9, 12.0])
def test_edge_weight_derivatives(squared):
    slopes = derivative(lambda h: edge_weight_slopes(squared + h, 3.0)[:2])
    np.testing.assert_allclose(edge_weight_slopes(squared, 3.0)[1:], slopes, atol=1e-8)
