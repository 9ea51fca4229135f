"""Millions of shielded steps of reckless actions, judged between samples by independent code.

Its arguments are `range` or `sight` for that soak alone, and a folder of maps that joins the second.
"""

import itertools
import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from common import NAVIGATION, publish

import gymnasium as gym
from cell_judge import Cells, judge_on_cells, read_cells

import conn_envs

from judge import Reckless, judge

STEPS_EACH = 200_000
TIME_STEPS = (0.01, 0.02, 0.05, 0.1, 0.25)
LAYOUTS = ("clutter", "dense", "gap", "trap", "swap", "lab", "recovery")
GROUNDS = {
    "discs": ("clutter", "dense", "lab", "wide", "relay"),
    "walls": ("gap", "trap", "slalom"),
    "generated maps": ("rooms", "maze", "warehouse"),
}
SIGHT_STEPS, EPISODE_STEPS, CONTROLS, FIRST_SEED = 1_000_000, 1_000, 30, 1000


def soak(dt: float) -> tuple[float, int, int, float, int]:
    steps, corrected, least, splits = 0, 0, float("inf"), 0
    for seed, layout in enumerate(itertools.cycle(LAYOUTS)):
        if steps >= STEPS_EACH:
            break
        env = gym.make(NAVIGATION, layout=layout, num_robots=2 + seed % 11, dt=dt, shield=True)
        episode = conn_envs.rollout(env, Reckless(seed), seed)
        clearance, lost = judge(episode)
        steps, corrected = (steps + len(episode.accelerations), corrected + episode.metrics.shield_interventions)
        least, splits = min(least, clearance), splits + lost
    return dt, steps, corrected, least, splits


def range_soak() -> bool:
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(soak, TIME_STEPS))
    rows = [
        [dt, f"{steps:,}", f"{100 * changed / steps:.0f}", f"{least:.5f}", splits]
        for dt, steps, changed, least, splits in results
    ]
    publish(
        "shield-soak",
        ["dt (s)", "team steps", "corrected (%)", "least clearance / min_distance", "instants split"],
        rows,
    )
    return not any(least < 1.0 or splits for *_, least, splits in results)


def sight_scenario(place: str | Path, seed: int) -> conn_envs.Scenario:
    """In one of four, a base takes the place of a robot. One of three has a margin, which the start need not keep."""
    env = gym.make(NAVIGATION, num_robots=3 + seed % 11, **{"map" if isinstance(place, Path) else "layout": place})
    env.reset(seed=seed, options={"links": "sight"})
    scenario = env.unwrapped.scenario
    if scenario.base is None and seed % 4 == 0:
        scenario = scenario.replace(starts=scenario.starts[1:], goals=scenario.goals[1:], base=scenario.starts[0])
    return scenario.replace(margin=0.25 * scenario.min_distance * (seed % 3 == 0))


def faults_under(links: str, scenario: conn_envs.Scenario, cells: Cells | None, dt: float, seed: int) -> Counter:
    """Of an episode that is shielded for `links` and judged by sight."""
    env = gym.make(NAVIGATION, scenario=scenario, links=links, dt=dt, time_limit=EPISODE_STEPS * dt, shield=True)
    episode = conn_envs.rollout(env, Reckless(seed, hides=True), seed)
    if cells:
        _, safe, connected, _ = judge_on_cells(episode, cells, sight=True)
    else:
        clearance, splits = judge(episode, sight=True)
        safe, connected = clearance >= 1.0, splits == 0
    counts = Counter(episodes=1, steps=len(episode.accelerations), corrected=episode.metrics.shield_interventions)
    return counts + Counter(based=int(scenario.base is not None), collided=int(not safe), split=int(not connected))


def soak_in_sight(places: tuple, steps: int) -> tuple[Counter, Counter]:
    """The counts under the sight shield, and under the range shield in the first of the same episodes."""
    warnings.filterwarnings("ignore", ".*205")  # depot's threshold, which the judge follows too
    sighted, control, cases = Counter(), Counter(), itertools.cycle(itertools.product(TIME_STEPS[::-1], places))
    for seed, (dt, place) in enumerate(cases, FIRST_SEED):
        if sighted["steps"] >= steps:
            break
        scenario = sight_scenario(place, seed + seed // len(places))  # so that each place gets each kind of scenario
        grid = scenario.map
        cells = read_cells(place) if isinstance(place, Path) else grid and Cells(grid.blocked, grid.cell_size)
        sighted += faults_under("sight", scenario, cells, dt, seed)
        if control["episodes"] < CONTROLS:
            control += faults_under("range", scenario, cells, dt, seed)
    return sighted, control


def sight_soak(folders: list[Path]) -> bool:
    files = tuple(sorted(file for folder in folders for kind in ("*.map", "*.yaml") for file in folder.rglob(kind)))
    if folders and not files:
        sys.exit(f"found no .map or .yaml in {', '.join(map(str, folders))}")
    grounds = GROUNDS | ({f"{len(files)} public maps": files} if files else {})
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(soak_in_sight, grounds.values(), itertools.repeat(-(-SIGHT_STEPS // len(grounds)))))
    rows = [
        [
            name,
            f"{ours['steps']:,}",
            f"{100 * ours['corrected'] / ours['steps']:.0f}",
            *(ours[count] for count in ("episodes", "based", "collided", "split")),
            f"{control['split']} of {control['episodes']}",
        ]
        for name, (ours, control) in zip(grounds, results, strict=True)
    ]
    counts = ["episodes", "with a base", "with a collision", "split", "split under the range shield"]
    publish("sight-soak", ["among", "team steps", "corrected (%)", *counts], rows)
    return all(control["split"] and not (ours["collided"] or ours["split"]) for ours, control in results)


def main() -> None:
    words = [word for word in sys.argv[1:] if word != "--publish"]
    folders = [Path(word) for word in words if word not in ("range", "sight")]
    soaks = {"range": range_soak, "sight": lambda: sight_soak(folders)}
    passed = [soaks[name]() for name in [name for name in soaks if name in words] or soaks]
    sys.exit(not all(passed))


if __name__ == "__main__":
    main()
