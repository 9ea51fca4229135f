"""Named sweeps: default arguments for `bench`."""

from collections.abc import Callable
from typing import Any, NamedTuple

from conn_envs.sweeps.challenge_plan import challenge_plan
from conn_envs.sweeps.plan import Plan, make_plan

_PAPER = ["mpc-clf-cbf", "clf-cbf", "mpc-cbf"]
_ALL = ["convoy", "mpc-clf-cbf,follow_route=true", *_PAPER, "pd"]
_OURS = ["convoy", "convoy-local", *_PAPER, "mpc-clf-cbf-local", "learned", "pd"]
# The gate scales recovery_weight, so each arm has its own, from benchmarks/tune.py.
_GATE_ARMS = {"gate_width=0.01": 0.07, "gate_width=0.001": 0.07, "gate_width=0.1": 0.0007, "gate=false": 7e-5}


class Suite(NamedTuple):
    summary: str
    arguments: dict[str, Any]
    plan: Callable[..., Plan] = make_plan


SUITES = {
    "challenge": Suite(
        "Seven fixed tasks on which to rank a controller, in one table",
        {
            "controllers": {name: name for name in _OURS}
            | {"no barrier": "mpc-cbf,connectivity_weight=1e-9,sight=false"}
        },
        challenge_plan,
    ),
    "paper": Suite(
        "The paper's Table II: 3 controllers, 5 team sizes, 3 densities, 10 seeds",
        {"controllers": _PAPER, "num_robots": [4, 6, 8, 10, 12], "obstacle_density": [0.0, 0.1, 0.2]},
    ),
    "gate": Suite(
        "The paper's Table I: three gate widths, and no gating, each tuned alike",
        {"controllers": [f"mpc-clf-cbf,{arm},recovery_weight={weight}" for arm, weight in _GATE_ARMS.items()]},
    ),
    "recovery": Suite(
        "Both of the paper's recovery cases, with λ₂ curves",
        {"controllers": [*_PAPER, "convoy"], "layout": ["regroup", "recovery"], "num_robots": [4, 10]},
    ),
    "hard": Suite(
        "Maps that defeat local planners, with 10 and 50 robots",
        {
            "controllers": _ALL,
            "layout": ["gap", "trap", "slalom", "dense", "swap"],
            "num_robots": [10, 50],
            "seeds": 3,
            "dt": 0.1,
        },
    ),
    "scale": Suite(
        "Clutter at 20 % with 25 to 200 robots",
        {"controllers": _ALL, "num_robots": [25, 50, 100, 200], "seeds": 3, "dt": 0.1},
    ),
}
