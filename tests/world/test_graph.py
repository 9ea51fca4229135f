import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

from conn_envs import Scenario, connectivity
from conn_envs.world.links import ConnectivityGauge, NodeSet, by_range, edge_weight_slopes

from support import NAVIGATION, derivative, laplacian


def check_against_lapack(positions, radius):
    """Both solvers: the vector always comes from the sparse one, and a small team's λ₂ from the dense."""
    gauge = ConnectivityGauge(NodeSet(len(positions)), by_range(radius))
    (value, vector), part = gauge.fiedler(positions), gauge.graph.part
    count, labels = connected_components(np.linalg.norm(positions[:, None] - positions, axis=2) <= radius)
    assert gauge.connected(positions) == (count == 1)
    assert ((part[:, None] == part) == (labels[:, None] == labels)).all()
    if count == 1:
        matrix = laplacian(positions, radius)
        assert [value, gauge.lambda2(positions)] == pytest.approx([np.linalg.eigvalsh(matrix)[1]] * 2, 1e-8, 1e-9)
        np.testing.assert_allclose(matrix @ vector, value * vector, atol=1e-6)
        assert vector @ vector == pytest.approx(1) and abs(vector.sum()) < 1e-6


def test_the_check_value():
    positions = np.array([[1.0, 2], [1, 4], [1, 6]])
    assert ConnectivityGauge(NodeSet(3), by_range(3)).lambda2(positions) == pytest.approx(0.2385412985, abs=1e-10)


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


@pytest.mark.parametrize("n", range(2, 19))
def test_each_small_size(n):
    for seed, side in enumerate((1, 20, 12 * n**0.5)):
        check_against_lapack(np.random.default_rng(seed).uniform(0, side, (n, 2)), 40.0)


@pytest.mark.parametrize("sides", [(300, 500), (60, 60), (9_000, 12)])
def test_large_teams_to_a_millionth(sides):
    positions = np.random.default_rng(0).uniform(0, sides, (1_200, 2))
    positions[:, 0] = np.linspace(0, sides[0], 1_200)
    expected = np.linalg.eigvalsh(laplacian(positions, 40))[1]
    assert expected > 1e-9 and ConnectivityGauge(NodeSet(1_200), by_range(40)).lambda2(positions) == pytest.approx(
        expected, rel=1e-6
    )


@pytest.mark.parametrize("gap", [39.0, 40 - 1e-5, 40.0])
def test_halves_that_hang_by_a_thread(gap):
    half = np.column_stack([-20.0 * np.arange(10), np.zeros(10)])
    weight = np.expm1(np.log(2) * (1 - gap**2 / 1600) ** 2)
    found = ConnectivityGauge(NodeSet(20), by_range(40)).lambda2(np.vstack([half, (gap, 0) - half]))
    assert found == pytest.approx(weight / 5, rel=1e-6 if weight < 1e-9 else 0.05, abs=1e-25)


@pytest.mark.parametrize("n", [5, 70])
def test_connectivity_agrees_with_the_environment_and_with_finite_differences(n):
    env = gym.make(NAVIGATION, num_robots=n)
    info, scenario = env.reset(seed=1)[1], env.unwrapped.scenario
    graph, direction = connectivity(scenario, scenario.starts.tolist()), np.random.default_rng(0).normal(size=(n, 2))
    assert graph.connected is True and graph.lambda2 == pytest.approx(info["lambda2"])
    np.testing.assert_array_equal(graph.links, np.argwhere(np.triu(env.unwrapped.adjacency())))
    slope = derivative(lambda h: np.linalg.eigvalsh(laplacian(scenario.starts + h * direction, 40))[1])
    assert (graph.gradient * direction).sum() == pytest.approx(slope, rel=1e-5)


def test_connectivity_of_a_split_team_a_lone_robot_and_wrong_input():
    scenario = Scenario([[0, 0], [9, 0], [99, 0]], np.zeros((3, 2)))
    graph = connectivity(scenario, scenario.starts)
    assert (graph.connected, graph.lambda2, graph.links.tolist()) == (False, 0, [[0, 1]]) and not graph.gradient.any()
    np.testing.assert_allclose(graph.fiedler, np.array([-1, -1, 2]) / 6**0.5)
    lone = connectivity(Scenario([[0, 0]], [[0, 0]]), [[5, 5]])
    assert lone.connected and lone.lambda2 == 0 and lone.links.shape == (0, 2)
    for positions, message in ((np.zeros((4, 2)), "shape"), (np.full((3, 2), np.nan), "robot_0")):
        with pytest.raises(ValueError, match=message):
            connectivity(scenario, positions)
