"""Controllers on the public maps and the building layouts, judged on the cells. maps.py runs this."""

import itertools
import json
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

from common import NAVIGATION, publish

import gymnasium as gym
import numpy as np
from cell_judge import Cells, judge_on_cells, read_cells

import conn_envs

CONTROLLERS = {
    "convoy": ("convoy", {}),
    "mpc-clf-cbf": ("mpc-clf-cbf", {}),
    "follow_route": ("mpc-clf-cbf", {"follow_route": True}),
    "clf-cbf": ("clf-cbf", {}),
    "mpc-cbf": ("mpc-cbf", {}),
    "pd": ("pd", {}),
}
LAYOUTS, TEAMS, FIRST_SEED = ("rooms", "maze", "warehouse"), (10, 30), 1000

Case = tuple[str, int]  # a name, and the number of robots


def map_files(folder: Path) -> list[Path]:
    return sorted([*folder.rglob("*.map"), *folder.rglob("*.yaml")])


def cases_in(folder: Path, links: str = "range") -> dict[Case, tuple[dict, Path | None]]:
    """The options of each, and the file that the judge reads. A layout has none. Fixed tasks must have `links`."""
    cases = {(file.stem, n): ({"map": file, "num_robots": n}, file) for file in map_files(folder) for n in TEAMS}
    cases |= {(f"layout {name}", n): ({"layout": name, "num_robots": n}, None) for name in LAYOUTS for n in TEAMS}
    for file in sorted(folder.glob("tasks/*.json")):
        task = json.loads(file.read_text())
        if task.get("links", "range") == links:
            cases[file.name, len(task["starts"])] = ({"scenario": file}, file.parent / task["map"])
    return cases


def run_case(column: str, options: dict, file: Path | None, seeds: list[int]) -> Iterator[dict]:
    name, parameters = CONTROLLERS[column]
    env, controller = gym.make(NAVIGATION, dt=0.1, **options), conn_envs.make_controller(name, **parameters)
    for seed in seeds:
        began = time.process_time()
        episode = conn_envs.rollout(env, controller, seed, record_plans=False)
        seconds, grid = time.process_time() - began, episode.scenario.map
        verdict = judge_on_cells(episode, read_cells(file) if file else Cells(grid.blocked, grid.cell_size))
        yield {"seed": seed, **verdict._asdict(), "passed": verdict.passed, "seconds": seconds, "said": episode.report}


def stored(out: Path, column: str) -> dict[Case, list[dict]]:
    path, runs = out / f"{column}.jsonl", {}
    for run in map(json.loads, path.read_text().splitlines() if path.exists() else ()):
        runs.setdefault((run["map"], run["robots"]), []).append(run)
    return runs


def run_column(cases: dict, out: Path, column: str, count: int, resume: bool) -> None:
    done = stored(out, column) if resume else {}
    with open(out / f"{column}.jsonl", "a" if resume else "w") as log:
        for (name, n), (options, file) in cases.items():
            wanted = range(FIRST_SEED, FIRST_SEED + (1 if "scenario" in options else count))
            seeds = sorted(set(wanted) - {run["seed"] for run in done.get((name, n), ())})
            for run in run_case(column, options, file, seeds) if seeds else ():
                print(json.dumps({"map": name, "robots": n} | run), file=log, flush=True)
                if column == "convoy" and not run["passed"]:
                    print(f"convoy failed on {name} with {n} robots: {run}", flush=True)


def share(runs: list[dict], key: str = "passed") -> str:
    return f"{sum(run[key] for run in runs)}/{len(runs)}" if runs else "–"


def cell(runs: list[dict]) -> str:
    makespans = [run["makespan"] for run in runs if run["passed"]]
    return share(runs) + (f", {np.median(makespans):.0f} s" if makespans else "")


def table(folder: Path, out: Path, columns: list[str], seeds: int, teams: list[int], resume: bool) -> None:
    """Run `columns`, and tabulate them beside the others that `out` holds."""
    warnings.filterwarnings("ignore", ".*205")  # depot's threshold, which the judge follows too
    cases = cases_in(folder)
    out.mkdir(parents=True, exist_ok=True)
    for column in columns:
        run_column({case: cases[case] for case in cases if case[1] in teams}, out, column, seeds, resume)
    results = {column: stored(out, column) for column in CONTROLLERS}
    rows = [[*case, *(cell(runs.get(case, [])) for runs in results.values())] for case in cases]
    publish("maps-table", ["map", "robots", *results], rows)
    totals = []
    for column, by_case in results.items():
        runs = list(itertools.chain(*by_case.values()))
        totals.append([column, *(share(runs, key) for key in ("home", "safe", "connected", "passed"))])
    publish("maps-totals", ["controller", "whole team home", "always safe", "always connected", "all three"], totals)
