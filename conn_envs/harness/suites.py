"""Named sweeps: default arguments for `bench`."""

from typing import Any, NamedTuple

_PAPER = ["mpc-clf-cbf", "clf-cbf", "mpc-cbf"]
_ALL = ["convoy", "mpc-clf-cbf,follow_route=true", *_PAPER, "pd"]


class Suite(NamedTuple):
    summary: str
    arguments: dict[str, Any]


SUITES = {
    "paper": Suite(
        "The paper's Table II: 3 controllers, 5 team sizes, 3 densities, 10 seeds",
        {"controllers": _PAPER, "num_robots": [4, 6, 8, 10, 12], "obstacle_density": [0.0, 0.1, 0.2]},
    ),
    "gate": Suite(
        "The paper's Table I: three gate widths, and no gating",
        {
            "controllers": [
                f"mpc-clf-cbf,{p}" for p in ("gate_width=0.01", "gate_width=0.001", "gate_width=0.1", "gate=false")
            ]
        },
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
