"""`preset="paper"`: the values with which we rerun the paper's tables. docs/paper.md gives the reasons.

All that shapes a flight on range links is listed, so that a change of defaults leaves the reproduction as it is.
"""

from typing import Any

_FROM_THE_PAPER = {
    "epsilon": 0.1,
    "gate": True,
    "gate_width": 0.01,
    "gate_floor": 0.001,
    "recovery_floor": None,
    "pieces": 4,
    "degree": 3,
    "piece_duration": 1.0,
    "replan_period": 0.1,
    "rejoin_range": 1.0,
    # It has none of these.
    "shield": False,
    "fit_epsilon": False,
    "fit_goals": False,
}
_FROM_ITS_AUTHORS_CODE = {
    "safety_gain": 1.0,
    "connectivity_gain": 1.0,
    "connectivity_weight": 25_000.0,
    "barrier_below_epsilon": False,
    "constraint_horizon": 2,
    "sqp_iterations": 2,
}
_OUR_CHOICE = {
    "recovery_decay": 0.02,
    "recovery_gain": 0.15,
    "recovery_weight": 3000.0,
    "rejoin_gain": 2.5,
    "rejoin_weight": 250_000.0,
    "recovery_pairs": 12,
    "safety_factor": 1.1,
    "speed_spacing": 0.4,
    "right_of_way": 0.9,
    "veer": 0.05,
    "goal_weight": 1.0,
    "velocity_weight": 0.45,
    "acceleration_weight": 0.37,
    "goal_reach": 80.0,
    "goal_gain": 0.91,
    "velocity_gain": 3.2,
    "tracking_weight": 1.0,
}
PAPER_PRESET: dict[str, Any] = _FROM_THE_PAPER | _FROM_ITS_AUTHORS_CODE | _OUR_CHOICE
