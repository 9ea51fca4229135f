"""What was released stays. Never record these fixtures again: a difference is a broken promise."""

import json

import numpy as np
import pytest

import recording
from support import DATA, needs

RELEASE = json.loads((DATA / "release_0.1.0.json").read_text())


def assert_as_released(group, arrays, tolerance):
    with np.load(DATA / "release_0.1.0.npz") as released:
        assert {f"{group}/{name}" for name in arrays} == {key for key in released if key.startswith(f"{group}/")}
        for name, array in arrays.items():
            expected = released[f"{group}/{name}"]
            np.testing.assert_allclose(array, expected, rtol=tolerance, atol=tolerance, err_msg=name, strict=True)


@pytest.fixture(scope="module")
def interface():
    return recording.record_interface()


@pytest.mark.parametrize("layout", recording.LAYOUTS)
def test_a_seed_gives_the_released_maps(layout):
    assert_as_released(layout, recording.record_maps(layout), 1e-12)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[needs("pybullet")] * ("crazyflie" in name)) for name in recording.FLIGHTS]
)
def test_actions_give_the_released_observations_and_rewards(name):
    assert_as_released(name, recording.record_flight(name), 2e-6)


def test_released_calls_still_work(interface):
    for path, released in RELEASE["calls"].items():
        now = interface["calls"][path]
        in_order = [name for name, kind, _ in released if kind.startswith("POSITIONAL")]
        assert [name for name, *_ in now[: len(in_order)]] == in_order, path
        assert all(argument in now for argument in released), path
        added = [argument for argument in now if argument not in released]
        assert not released or all(default or kind.startswith("VAR") for _, kind, default in added), path


def test_released_parameters_metrics_flags_and_members_remain(interface):
    for kind, released in RELEASE["names"].items():
        assert set(released) <= set(interface["names"][kind]), kind


def test_released_options_keep_their_defaults(interface):
    for env_id, released in RELEASE["defaults"].items():
        assert {name: interface["defaults"][env_id][name] for name in released} == released
