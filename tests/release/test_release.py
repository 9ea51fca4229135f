"""What was released stays. Never record these fixtures again: a difference is a broken promise."""

import json

import numpy as np
import pytest

import recording
from recording import RELEASES
from support import DATA, needs

# Defaults that gave a wrong result. With this one, every seed lost the same messages.
CORRECTED = {("conn_envs.Decentralised.__init__", "message_seed"): ["message_seed", "KEYWORD_ONLY", "None"]}


def assert_as_released(version, group, arrays, tolerance):
    with np.load(DATA / f"release_{version}.npz") as released:
        assert {f"{group}/{name}" for name in arrays} == {key for key in released if key.startswith(f"{group}/")}
        for name, array in arrays.items():
            expected = released[f"{group}/{name}"]
            np.testing.assert_allclose(array, expected, rtol=tolerance, atol=tolerance, err_msg=name, strict=True)


@pytest.fixture(scope="module")
def interface():
    return recording.record_interface(RELEASES.values())


@pytest.fixture(params=RELEASES)
def released(request):
    return json.loads((DATA / f"release_{request.param}.json").read_text())


@pytest.mark.parametrize(("version", "layout"), [(v, layout) for v in RELEASES for layout in RELEASES[v].layouts])
def test_a_seed_gives_the_released_maps(version, layout):
    assert_as_released(version, layout, recording.record_maps(RELEASES[version], layout), 1e-12)


@pytest.mark.parametrize(
    ("version", "name"),
    [
        pytest.param(version, name, marks=[needs("pybullet")] * ("crazyflie" in name))
        for version, release in RELEASES.items()
        for name in release.flights
    ],
)
def test_actions_give_the_released_observations_and_rewards(version, name):
    assert_as_released(version, name, recording.record_flight(RELEASES[version], name), 2e-6)


def test_released_calls_still_work(released, interface):
    not_installed = tuple(path for path, arguments in interface["calls"].items() if arguments is None)
    for path, then in released["calls"].items():
        if path.startswith(not_installed):
            continue
        now, then = interface["calls"][path], [CORRECTED.get((path, entry[0]), entry) for entry in then]
        in_order = [name for name, kind, _ in then if kind.startswith("POSITIONAL")]
        assert [name for name, *_ in now[: len(in_order)]] == in_order, path
        assert all(argument in now for argument in then), path
        added = [argument for argument in now if argument not in then]
        assert not then or all(default or kind.startswith("VAR") for _, kind, default in added), path


def test_released_parameters_metrics_flags_and_members_remain(released, interface):
    for kind, names in released["names"].items():
        assert set(names) <= set(interface["names"][kind]), kind


def test_released_options_keep_their_defaults(released, interface):
    for env_id, defaults in released["defaults"].items():
        assert {name: interface["defaults"][env_id][name] for name in defaults} == defaults
