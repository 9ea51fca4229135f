import itertools

import numpy as np
import pytest

from conn_envs import make_controller
from conn_envs.harness.lookup import parameters_of
from controllers.planner.preset import PAPER_PRESET

from support import PAPER_CONTROLLERS, run


@pytest.mark.parametrize("given", [{}, {"preset": "paper"}, {"follow_route": True}])
def test_a_shared_part_has_one_set_of_values(given):
    names = [name for name in PAPER_CONTROLLERS if name != "clf-cbf" or "follow_route" not in given]
    for ours, theirs in itertools.combinations((parameters_of(make_controller(name, **given)) for name in names), 2):
        shared = ours.keys() & theirs.keys()
        assert len(shared) > 20 and [name for name in shared if ours[name] != theirs[name]] == []


def test_every_value_of_the_preset_reaches_a_controller():
    taken = {}
    for name in PAPER_CONTROLLERS:
        taken |= parameters_of(make_controller(name, preset="paper"))
    assert PAPER_PRESET.items() <= taken.items() and not taken["shield"] and taken["gate_floor"] == 0.001


@pytest.mark.parametrize("name", PAPER_CONTROLLERS)
def test_a_parameter_beside_the_preset_wins(name):
    parameters = make_controller(name, preset="paper", shield=True, safety_gain=3.2).parameters
    assert (parameters.shield, parameters.safety_gain, parameters.connectivity_gain) == (True, 3.2, 1)
    assert make_controller(name).parameters.shield
    with pytest.raises(ValueError, match=r"preset.*'paper'"):
        make_controller(name, preset="papr")


@pytest.mark.slow
def test_recovery_rows_rescue_a_soft_barrier_and_a_stiff_one_needs_none():
    def connected(name, **parameters):
        runs = (run(name, seed, {"preset": "paper", **parameters}, layout="forest", num_robots=8) for seed in range(5))
        return np.mean([episode.metrics.connected_pct for episode in runs])

    stiff = {"connectivity_gain": 1.7, "connectivity_weight": 2.2e6, "barrier_below_epsilon": True}
    assert min(connected("mpc-clf-cbf"), connected("mpc-cbf", **stiff)) > 95 and connected("mpc-cbf") < 80


def test_one_floor_that_is_given_sets_both_as_it_did():
    assert make_controller("clf-cbf", gate_floor=0.5).parameters.recovery_floor is None
    assert make_controller("clf-cbf", gate_floor=0.5, recovery_floor=0.1).parameters.recovery_floor == 0.1
