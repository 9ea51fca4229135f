"""Millions of shielded steps of reckless actions, judged between samples by independent code.

Its arguments are `range`, `sight` or `local` for that soak alone, and a folder of maps that joins the last two.
"""

import itertools
import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from common import NAVIGATION, publish

import gymnasium as gym
from cell_judge import Cells, judge_on_cells, read_cells
from maps_table import map_files

import conn_envs

from judge import Reckless, judge

STEPS_EACH = 200_000
TIME_STEPS = (0.01, 0.02, 0.05, 0.1, 0.25)
LOCAL_TIME_STEPS = (0.01, 0.02, 0.05, 0.1, 0.125)  # longer ones need more range than the layouts have
LAYOUTS = ("clutter", "dense", "gap", "trap", "swap", "lab", "recovery")
GROUNDS = {
    "discs": ("clutter", "dense", "lab", "wide", "relay"),
    "walls": ("gap", "trap", "slalom"),
    "generated maps": ("rooms", "maze", "warehouse"),
}
SOAK_STEPS, EPISODE_STEPS, CONTROLS, FIRST_SEED = 1_000_000, 1_000, 30, 1000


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


class Arm(NamedTuple):
    links: str
    shield: bool | str
    judged_by: str


# What is soaked, and a control that shows that the judge can fail.
SIGHT = (Arm("sight", True, "sight"), Arm("range", True, "sight"))
LOCAL = {links: (Arm(links, "local", links), Arm(links, False, links)) for links in ("range", "sight")}


class Harmless(Reckless):
    """Behind the shield for collisions alone."""

    def reset(self, scenario: conn_envs.Scenario, dt: float) -> None:
        super().reset(scenario, dt)
        self.guard = conn_envs.Shield(scenario, dt, links=False)

    def act(self, state: conn_envs.TeamState):
        return self.guard(state, super().act(state)).accelerations


def faults_under(arm: Arm, scenario: conn_envs.Scenario, cells: Cells | None, dt: float, seed: int) -> Counter:
    options = {"links": arm.links, "shield": arm.shield, "dt": dt, "time_limit": EPISODE_STEPS * dt}
    policy = (Reckless if arm.shield else Harmless)(seed, hides=True)
    episode = conn_envs.rollout(gym.make(NAVIGATION, scenario=scenario, **options), policy, seed)
    if cells:
        _, safe, connected, _ = judge_on_cells(episode, cells, sight=arm.judged_by == "sight")
    else:
        clearance, splits = judge(episode, sight=arm.judged_by == "sight")
        safe, connected = clearance >= 1.0, splits == 0
    counts = Counter(episodes=1, steps=len(episode.accelerations), corrected=episode.metrics.shield_interventions)
    return counts + Counter(based=int(scenario.base is not None), collided=int(not safe), split=int(not connected))


def soak_on(places: tuple, arms: tuple[Arm, Arm], steps: int) -> tuple[Counter, Counter]:
    """The counts of the first arm, and of the second in the first of the same episodes."""
    warnings.filterwarnings("ignore", ".*205")  # depot's threshold, which the judge follows too
    soaked, control, time_steps = Counter(), Counter(), LOCAL_TIME_STEPS if arms[0].shield == "local" else TIME_STEPS
    for seed, (dt, place) in enumerate(itertools.cycle(itertools.product(time_steps[::-1], places)), FIRST_SEED):
        if soaked["steps"] >= steps:
            break
        scenario = sight_scenario(place, seed + seed // len(places))  # so that each place gets each kind of scenario
        grid = scenario.map
        cells = read_cells(place) if isinstance(place, Path) else grid and Cells(grid.blocked, grid.cell_size)
        soaked += faults_under(arms[0], scenario, cells, dt, seed)
        if control["episodes"] < CONTROLS:
            control += faults_under(arms[1], scenario, cells, dt, seed)
    return soaked, control


def soak_table(name: str, control_name: str, cases: dict[str, tuple[tuple, tuple[Arm, Arm]]]) -> bool:
    steps = itertools.repeat(-(-SOAK_STEPS // len(cases)))
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(soak_on, *zip(*cases.values(), strict=True), steps))
    rows = [
        [
            label,
            f"{ours['steps']:,}",
            f"{100 * ours['corrected'] / ours['steps']:.0f}",
            *(ours[count] for count in ("episodes", "based", "collided", "split")),
            f"{control['split']} of {control['episodes']}",
        ]
        for label, (ours, control) in zip(cases, results, strict=True)
    ]
    counts = ["episodes", "with a base", "with a collision", "split", f"split {control_name}"]
    publish(name, ["among", "team steps", "corrected (%)", *counts], rows)
    return all(control["split"] and not (ours["collided"] or ours["split"]) for ours, control in results)


def main() -> None:
    words = [word for word in sys.argv[1:] if word != "--publish"]
    folders = [Path(word) for word in words if word not in ("range", "sight", "local")]
    files = tuple(file for folder in folders for file in map_files(folder))
    if folders and not files:
        sys.exit(f"found no .map or .yaml in {', '.join(map(str, folders))}")
    grounds = GROUNDS | ({f"{len(files)} public maps": files} if files else {})
    by_sight = {name: (places, SIGHT) for name, places in grounds.items()}
    local = {f"{name}, by {links}": (places, arms) for links, arms in LOCAL.items() for name, places in grounds.items()}
    soaks = {
        "range": range_soak,
        "sight": lambda: soak_table("sight-soak", "under the range shield", by_sight),
        "local": lambda: soak_table("local-soak", "under the collision shield", local),
    }
    passed = [soaks[name]() for name in [name for name in soaks if name in words] or soaks]
    sys.exit(not all(passed))


if __name__ == "__main__":
    main()
