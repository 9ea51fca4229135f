"""Each row against finite differences of the function that it is derived from."""

import numpy as np
import pytest
from conn_envs.world.fiedler import empty_lanczos
from controllers.forecast import empty_forecast, update_forecast
from controllers.gate import gate
from controllers.rows import barrier_bound, link_terms, recovery_row, safety_row

from conn_envs.world.graph import empty_graph

from support import derivative, laplacian

GAIN = 1.7
pytestmark = pytest.mark.parametrize("seed", range(5))


def condition(h):
    """ḧ + 2kḣ + k²h at time zero."""
    return derivative(lambda t: derivative(lambda s: h(t + s), 1e-4), 1e-4) + 2 * GAIN * derivative(h) + GAIN**2 * h(0)


def test_safety(seed):
    p, v, u = np.random.default_rng(seed).normal(size=(3, 2)) * 5
    *a, b = safety_row(*p, *v, 2.0, GAIN)
    assert a @ u - b == pytest.approx(condition(lambda t: ((p + v * t + u * t**2 / 2) ** 2).sum() - 4), rel=1e-5)


def test_recovery(seed):
    p, v, u = np.random.default_rng(seed).normal(size=(3, 2)) * 5 + [[60, 0], [0, 0], [0, 0]]
    weight = 0.3 ** (np.linalg.norm(p) / 40)
    *a, b = recovery_row(*p, *v, 40.0, 0.3, GAIN)
    expected = condition(lambda t: -weight * (np.linalg.norm(p + v * t + u * t**2 / 2) - 40) ** 2)
    assert a @ u - b == pytest.approx(expected, rel=1e-5)
    assert recovery_row(30.0, 0.0, *v, 40.0, 0.3, GAIN) == (0, 0, 0)


def test_connectivity(seed):
    rng = np.random.default_rng(seed)
    p, v, u = rng.uniform(0, 45, (6, 2)), rng.normal(size=(6, 2)) * 5, np.zeros((6, 2))
    u[2] = rng.normal(size=2) * 10
    forecast = empty_forecast(1, 6)
    forecast.positions[0], forecast.velocities[:] = p, v
    update_forecast(forecast, np.zeros(1), 40.0, empty_graph(6), empty_lanczos(6))
    q = forecast.fiedler[0]
    *own, gx, gy = link_terms(2, *p[2], *v[2], p, v, q, 40.0)
    value, rate, drift = own + forecast.others[0, 2]
    gradient = derivative(lambda h: np.linalg.eigvalsh(laplacian(p + h * u, 40))[1])
    assert u[2] @ (gx, gy) == pytest.approx(gradient, abs=1e-7)
    expected = condition(lambda t: q @ laplacian(p + v * t + u * t**2 / 2, 40) @ q - 0.1)
    assert gradient - barrier_bound(value - 0.1, rate, drift, GAIN) == pytest.approx(expected, abs=1e-5)


def test_gate(seed):
    width = 0.01 / (1 + seed)
    assert [gate(x, 0.1, width, 0.001) for x in (0.0, 0.1, 1.0)] == pytest.approx([0.001, 0.5, 0.999], abs=1e-6)
    assert derivative(lambda h: gate(0.1 + h, 0.1, width, 0.001), 1e-7) == pytest.approx(0.499 / width)
