"""The tables and the plots for docs/local.md.

python benchmarks/local.py SECTION... [--maps FOLDER] [--publish]
"""

import argparse
import functools
import itertools
import math
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from common import NAVIGATION, ROOT, publish

import gymnasium as gym
import numpy as np
from cell_judge import Cells, judge_on_cells, read_cells
from maps_table import LAYOUTS as BUILDINGS
from maps_table import map_files
from matplotlib.figure import Figure

import conn_envs

from judge import judge

FIRST_SEED, LOSS, DELAY = 1000, 0.3, 0.1
PLANNER_SEED = 60_000  # its gains were tuned on seeds from 1,000
LAYOUTS = ("clutter", "gap", "trap", "slalom", "swap", "rooms")
SEEDS = {10: 20, 30: 10, 100: 2}  # by the size of the team
TIGHT_SEED, TIGHT_SEEDS = 5000, {30: 10, 100: 3}
RELAYS = {"links": "sight", "obstacle_density": 0.1, "time_limit": 60}  # as in the challenge
CONTROLLERS = ("convoy-local", "mpc-clf-cbf-local")


class Run(NamedTuple):
    home: bool
    safe: bool
    connected: bool  # at every instant that the judge looks at
    metrics: conn_envs.Metrics


Pairs = list[tuple[Run, Run]]  # the local Convoy's and the central one's


def fly(name: str, layout: str | Path, n: int, loss: float, seed: int, **options: object) -> Run:
    """`layout` may be a map's file."""
    radio = {"message_loss": loss, "message_delay": DELAY, "message_seed": seed} if name in CONTROLLERS else {}
    with warnings.catch_warnings(action="ignore"):
        env = gym.make(NAVIGATION, num_robots=n, **{"map" if isinstance(layout, Path) else "layout": layout}, **options)
        episode = conn_envs.rollout(env, conn_envs.make_controller(name, **radio), seed, record_plans=False)
    if grid := episode.scenario.map:
        cells = read_cells(layout) if isinstance(layout, Path) else Cells(grid.blocked, grid.cell_size)
        return Run(*judge_on_cells(episode, cells)[:3], episode.metrics)
    clearance, splits = judge(episode)
    return Run(episode.metrics.team_success, clearance >= 1.0, splits == 0, episode.metrics)


def runs_of(
    pool: ProcessPoolExecutor, count: int, *case: object, first: int = FIRST_SEED, **options: object
) -> list[Run]:
    return list(pool.map(functools.partial(fly, *case, **options), range(first, first + count)))


def mean(runs: list[Run], metric: str) -> float:
    return float(np.mean([getattr(run.metrics, metric) for run in runs]))


BESIDE_CONVOY = [
    "home",
    "safe and connected",
    "makespan (s)",
    "Convoy: home",
    "makespan (s)",
    "ratio",
    "bytes a message",
]


def both_convoys(pool: ProcessPoolExecutor, count: int, layout: str | Path, n: int, **options: object) -> Pairs:
    local, central = (runs_of(pool, count, name, layout, n, LOSS, **options) for name in ("convoy-local", "convoy"))
    return list(zip(local, central, strict=True))


def beside_convoy(pairs: Pairs) -> list[str]:
    local, central = zip(*pairs, strict=True)
    own, its = (np.median([run.metrics.makespan for run in runs]) for runs in (local, central))
    cells = [
        f"{sum(run.home for run in local)}/{len(pairs)}",
        f"{sum(run.safe and run.connected for run in local)}/{len(pairs)}",
        f"{own:.0f}",
        f"{sum(run.home for run in central)}/{len(pairs)}",
        f"{its:.0f}",
        f"{own / its:.2f}",
        f"{mean(local, 'bytes_sent') / mean(local, 'messages_sent'):.0f}",
    ]
    print(cells, flush=True)
    return cells


def convoy(pool: ProcessPoolExecutor) -> None:
    rows = [
        [n, layout, *beside_convoy(both_convoys(pool, count, layout, n))]
        for (n, count), layout in itertools.product(SEEDS.items(), LAYOUTS)
    ]
    relays = both_convoys(pool, 40, "relay", 16, **RELAYS)
    publish(
        "convoy-local", ["robots", "layout", *BESIDE_CONVOY], [*rows, [16, "relay, by sight", *beside_convoy(relays)]]
    )


def tight(pool: ProcessPoolExecutor, folder: Path) -> None:
    rows = []
    places = {file.stem: file for file in map_files(folder)} | {f"layout {name}": name for name in BUILDINGS}
    for n, count in TIGHT_SEEDS.items():
        everywhere: Pairs = []
        for name, place in places.items():
            try:
                pairs = both_convoys(pool, count, place, n, first=TIGHT_SEED, links="sight")
            except ValueError as error:
                if "no room for a connected team" not in str(error):
                    raise
                continue
            everywhere += pairs
            rows.append([n, name, *beside_convoy(pairs)])
        rows.append([n, "all", *beside_convoy(everywhere)])
    publish("convoy-local-tight", ["robots", "map", *BESIDE_CONVOY], rows)


def planner(pool: ProcessPoolExecutor) -> None:
    rows, count = [], 20
    for n in (4, 6, 8, 10, 12, 30):
        rows.append([n])
        for name in ("mpc-clf-cbf-local", "mpc-clf-cbf"):
            runs = runs_of(pool, count if n < 30 else count // 4, name, "clutter", n, LOSS, first=PLANNER_SEED)
            figures = (f"{mean(runs, metric):.1f}" for metric in ("success_pct", "connected_pct", "makespan"))
            rows[-1] += [*figures, sum(run.metrics.collisions for run in runs)]
    columns = ["success (%)", "connected (%)", "makespan (s)", "collisions"]
    publish("planner-local", ["robots", *columns, f"central: {columns[0]}", *columns[1:]], rows)


def estimates(n: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """At each step of an episode: the true λ₂, and each robot's."""
    env, truth, believed, ended = gym.make(NAVIGATION, num_robots=n), [], [], False
    team = conn_envs.make_controller("mpc-clf-cbf-local", message_loss=LOSS, message_delay=DELAY, message_seed=seed)
    env.reset(seed=seed)
    team.reset((world := env.unwrapped).scenario, world.dt)
    while not ended:
        ended = any(env.step(team.act(state := world.team_state()) / world.scenario.max_accel)[2:4])
        truth.append(conn_envs.connectivity(world.scenario, state.positions).lambda2)
        believed.append(team.lambda2_estimates)
    return np.array(truth), np.array(believed)


def estimate(pool: ProcessPoolExecutor) -> None:
    figure = Figure((9, 3.2), layout="constrained")
    for axes, n in zip(figure.subplots(1, 2), (10, 30), strict=True):
        runs = list(pool.map(functools.partial(estimates, n), range(FIRST_SEED, FIRST_SEED + 3)))
        errors = np.concatenate([abs(believed - truth[:, None]).ravel() for truth, believed in runs])
        (truth, believed), (median, tail) = runs[0], np.percentile(errors, [50, 95])
        times = 0.1 * np.arange(len(truth))
        axes.fill_between(times, believed.min(axis=1), believed.max(axis=1), alpha=0.4, label="The robots' estimates")
        axes.plot(times, truth, "k", linewidth=1, label="The whole team's")
        title = f"{n} robots\nerror: median {median:.2g}, 95th percentile {tail:.2g}"
        axes.set(title=title, xlabel="Time (s)", ylabel="λ₂", ylim=(0, 1.1 * np.percentile(believed.max(axis=1), 98)))
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    figure.savefig(ROOT / "assets" / "media" / "lambda2_estimate.png", dpi=100)


def loss(pool: ProcessPoolExecutor) -> None:
    losses, count, figure = np.arange(0, 100, 15), 20, Figure((11, 3.4), layout="constrained")
    success, connected, makespan = figure.subplots(1, 3, sharex=True)
    panels = ((success, "team_success", 100), (connected, "connected_pct", 1), (makespan, "makespan", 1))
    cases = (
        ("convoy-local", "clutter", "o-"),
        ("convoy-local", "rooms", "s--"),
        ("mpc-clf-cbf-local", "clutter", "^:"),
    )
    for name, layout, style in cases:
        runs = [runs_of(pool, count, name, layout, 10, share / 100) for share in losses]
        for axes, metric, unit in panels:
            values = [unit * mean(each, metric) for each in runs]
            axes.plot(losses, values, style, label=f"{name} on {layout}", fillstyle="none", clip_on=False)
            print(name, layout, metric, np.round(values, 1).tolist(), flush=True)
    for axes, title in ((success, "Whole team home (% of runs)"), (connected, "Connected (% of time)")):
        axes.set(title=title, ylim=(min(axes.get_ylim()[0], 80), 101))
    makespan.set(title="Makespan (s)", ylim=(0, 1.1 * makespan.get_ylim()[1]))
    for axes in figure.axes:
        axes.set(xlabel="Messages lost (%)", xticks=losses)
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(*success.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(ROOT / "assets" / "media" / "message_loss.png", dpi=100)


def open_field(n: int, seed: int) -> conn_envs.Scenario:
    """A block of robots, one to each 400 m² as in `clutter`, that crosses 300 m of small posts in formation."""
    rng, side = np.random.default_rng(seed), math.ceil(math.sqrt(n))
    starts = 20.0 * np.column_stack(np.divmod(np.arange(n), side)) + rng.uniform(-5.0, 5.0, (n, 2))
    posts = 60.0 * np.array(list(itertools.product(range(-1, 12), range(-1, 7)))) + 10.0
    obstacles = np.column_stack([posts, np.full(len(posts), 2.0)])
    return conn_envs.Scenario(starts, starts + np.array([300.0, 0.0]), obstacles, [[-100.0, 760.0], [-100.0, 460.0]])


def cost(name: str, n: int, seed: int, steps: int = 100) -> tuple[float, float, float]:
    """For a robot and a step: processor time in µs, bytes sent, and the robots in view."""
    env, seconds, links = gym.make(NAVIGATION, scenario=open_field(n, seed)), 0.0, 0
    team, world = conn_envs.make_controller(name, message_loss=LOSS, message_delay=DELAY), env.unwrapped
    env.reset(seed=seed)
    team.reset(world.scenario, world.dt)
    for _ in range(steps):
        state, began = world.team_state(), time.process_time()
        accelerations = team.act(state)
        seconds, links = seconds + time.process_time() - began, links + world.adjacency().sum()
        env.step(accelerations / world.scenario.max_accel)
    return 1e6 * seconds / n / steps, team.bytes_sent / n / steps, links / n / steps


def scaling(_: ProcessPoolExecutor) -> None:
    rows = []
    for name in CONTROLLERS:
        cost(name, 30, 0, 10)  # loads the kernels
        small, large = np.median([[cost(name, n, FIRST_SEED + k) for n in (30, 300)] for k in range(3)], axis=0)
        pairs = [f"{a:.0f} → {b:.0f} (×{b / a:.2f})" for a, b in zip(small, large, strict=True)]
        rows.append([name, *pairs])
    publish("local-scaling", ["30 → 300 robots", "time (µs)", "bytes sent", "robots in view"], rows)


def main() -> None:
    sections = {section.__name__: section for section in (convoy, tight, planner, estimate, loss, scaling)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("sections", nargs="+", choices=list(sections))
    parser.add_argument("--maps", type=Path, help="a folder of public maps, for tight")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--publish", action="store_true", help="write the tables between their markers")
    given = parser.parse_args()
    if "tight" in given.sections and not (given.maps and given.maps.is_dir()):
        parser.error("tight needs --maps FOLDER")
    sections["tight"] = functools.partial(tight, folder=given.maps)
    with ProcessPoolExecutor(given.workers) as pool:
        for name in given.sections:
            sections[name](pool)


if __name__ == "__main__":
    main()
