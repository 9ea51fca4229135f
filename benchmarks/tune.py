"""Tune a controller's defaults. Each of the three gets the same start, budget, cases and loss.

    python benchmarks/tune.py mpc-clf-cbf
    python benchmarks/tune.py gate  # recovery_weight, for each arm of the gate suite
    python benchmarks/tune.py wide  # the connectivity barrier, for each arm of the table on that layout
    python benchmarks/tune.py sight  # the sight barrier, which all three share

A small evolution strategy on the logarithms of the parameters. Every generation draws new seeds, all from
2,000 up; their results are reported on seeds below 1,000. For `wide` and `sight` it is the other way round.
"""

import argparse
import itertools

import numpy as np

import conn_envs
from conn_envs.sweeps.jobs import parse_controller

PAPER = ("mpc-clf-cbf", "clf-cbf", "mpc-cbf")
# name: (start, spread of its logarithm, least, most)
SPACE = {
    "safety_gain": (3.0, 0.25, 1.0, 6.0),
    "connectivity_gain": (1.5, 0.3, 0.3, 5.0),
    "connectivity_weight": (1e7, 1.5, 1e2, 1e10),
    "recovery_gain": (1.0, 0.3, 0.3, 4.0),
    "recovery_weight": (0.003, 1.2, 1e-6, 10.0),
    "rejoin_weight": (20.0, 1.2, 0.01, 1e4),
    "recovery_decay": (0.3, 0.25, 0.05, 0.9),
    "velocity_weight": (0.4, 0.5, 0.01, 5.0),
    "acceleration_weight": (0.4, 0.5, 0.01, 5.0),
    "goal_reach": (60.0, 0.4, 15.0, 400.0),
    "goal_gain": (0.7, 0.3, 0.2, 2.0),
    "velocity_gain": (3.0, 0.3, 1.0, 5.0),
}
# layout, robots, seeds a generation
CASES = (("clutter", 4, 36), ("clutter", 12, 20), ("recovery", 4, 10), ("regroup", 4, 6))
GENERATIONS, CANDIDATES, PARENTS = 5, 8, 3


def loss(row) -> float:
    metrics = row.metrics
    if row.layout == "regroup":
        return 0.2 * (100.0 - metrics.connected_pct)
    apart = 0.3 if row.layout == "recovery" else 2.0
    return (100.0 - metrics.success_pct) + apart * (100.0 - metrics.connected_pct) + 0.3 * metrics.makespan


def refine(name: str, parameters: dict[str, float]) -> float:
    """Choose connectivity_gain again on many seeds: a stiff barrier deadlocks too rarely for a generation to see."""
    gains = [round(factor * parameters["connectivity_gain"], 1) for factor in (0.65, 1.0)]
    entrants = {str(gain): f"{name},connectivity_gain={gain}" for gain in gains}
    rows = conn_envs.bench(
        entrants, parameters=parameters, num_robots=4, seeds=range(2_000, 2_500), dt=0.1, progress=False
    ).rows
    losses = {gain: round(np.mean([loss(row) for row in rows if row.label == str(gain)]), 2) for gain in gains}
    print(f"losses by connectivity_gain: {losses}")
    return min(losses, key=losses.get)


def tune_gate_arms() -> None:
    """The gate scales recovery_weight by up to 1,000, so an arm that kept the default would test that, not the gate."""
    weights = (0.7, 7e-2, 7e-3, 7e-4, 7e-5, 7e-6)
    for arm in ("gate_width=0.01", "gate_width=0.001", "gate_width=0.1", "gate=false"):
        entrants = {str(weight): f"mpc-clf-cbf,{arm},recovery_weight={weight}" for weight in weights}
        rows = conn_envs.bench(entrants, seeds=range(2_000, 2_020), dt=0.1, progress=False).rows
        losses = {w: round(float(np.mean([loss(row) for row in rows if row.label == str(w)])), 2) for w in weights}
        print(f"{arm},recovery_weight={min(losses, key=losses.get)}  losses: {losses}", flush=True)


def mean_loss(controller: str, **task) -> float:
    return np.mean([loss(row) for row in conn_envs.bench(controller, **task, dt=0.1, workers=1, progress=False).rows])


def print_ranking(losses: dict[str, float]) -> None:
    print(*(f"{losses[key]:6.1f}  {key}" for key in sorted(losses, key=losses.get)), sep="\n", flush=True)


def tune_wide_arms() -> None:
    """With or without recovery rows, each arm gets the same gains, and the same factors on its own weight."""
    for name in PAPER:
        weight = conn_envs.make_controller(name).parameters.connectivity_weight
        arms = [
            f"{name},connectivity_gain={gain},connectivity_weight={factor * weight:.2g}"
            for gain, factor in itertools.product((1.1, 1.7, 2.6), (0.03, 1.0, 30.0))
        ]
        print_ranking({arm: mean_loss(arm, layout="wide", num_robots=8, seeds=20) for arm in arms})


def tune_sight() -> None:
    settings = [
        f"sight_gain={gain},sight_weight={weight},give_way={share}"
        for gain, weight, share in itertools.product((2, 3), (1e3, 1e4), (0.25, 0.5))
    ]
    cases = (("clutter", 10, 10), ("clutter", 25, 3), ("wide", 8, 10))
    tasks = [{"layout": layout, "num_robots": n, "seeds": seeds, "links": "sight"} for layout, n, seeds in cases]
    print_ranking(
        {s: np.mean([mean_loss(f"{name},{s}", **task) for name in PAPER for task in tasks]) for s in settings}
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    grids = {"gate": tune_gate_arms, "wide": tune_wide_arms, "sight": tune_sight}
    parser.add_argument("controller", choices=[*PAPER, *grids])
    name = parser.parse_args().controller
    if name in grids:
        return grids[name]()
    names = [key for key in SPACE if hasattr(conn_envs.make_controller(name).parameters, key)]
    start, spread, least, most = np.array([SPACE[key] for key in names]).T
    centre, rng = np.log(start), np.random.default_rng(0)

    def spelled(logarithms: np.ndarray) -> str:
        return ",".join([name, *(f"{key}={np.exp(v):.2g}" for key, v in zip(names, logarithms, strict=True))])

    for generation in range(GENERATIONS):
        steps = spread * 0.9**generation * rng.standard_normal((CANDIDATES // 2, len(names)))
        candidates = np.clip(centre + np.concatenate([steps, -steps]), np.log(least), np.log(most))
        entrants = {str(k): spelled(candidate) for k, candidate in enumerate(candidates)}
        losses, first = np.zeros(CANDIDATES), 10_000 + 100 * generation
        for layout, robots, count in CASES:
            seeds = range(first, first + count)
            for row in conn_envs.bench(
                entrants, layout=layout, num_robots=robots, seeds=seeds, dt=0.1, progress=False
            ).rows:
                losses[int(row.label)] += loss(row) / count
        centre = candidates[np.argsort(losses)[:PARENTS]].mean(axis=0)
        print(f"generation {generation}: losses {np.sort(losses).round(1)}\n  {spelled(centre)}", flush=True)
    print(f"connectivity_gain={refine(name, parse_controller(spelled(centre))[1])}")


if __name__ == "__main__":
    main()
