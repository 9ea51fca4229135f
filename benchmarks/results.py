"""The closed-loop results in docs/: run the sweeps, and print their tables and figures.

    python benchmarks/results.py [--publish] [--resume] [SECTION ...]

Every sweep runs afresh, in out/results. --resume keeps the episodes that are there already. --publish puts the
tables into docs/ and the named suites into assets/results.
"""

import itertools
import shutil
import sys

from common import CRAZYFLIE, NAVIGATION, RESULTS, ROOT, STOCK_CRAZYFLIE, publish

import gymnasium as gym
import numpy as np

import conn_envs
from conn_envs.harness.records.statistics import by_seed, paired_difference, summarise
from conn_envs.sweeps.planning.suites import SUITES
from conn_envs.sweeps.reports.ranking import plot_ranking, ranking, unsolved_tasks
from conn_envs.sweeps.reports.reproduction import beside_the_paper
from conn_envs.sweeps.row import grouped

PAPER = ["mpc-clf-cbf", "clf-cbf", "mpc-cbf"]
SCRATCH = ROOT / "out" / "results"


def sweep(name: str, *arguments, keep: bool = False, **options):
    """`keep` is for sweeps that are small enough to go into the repository."""
    if "--resume" not in sys.argv:
        shutil.rmtree(SCRATCH / name, ignore_errors=True)
    results = conn_envs.bench(*arguments, out=SCRATCH / name, **options)
    assert not results.failures, results
    if keep and "--publish" in sys.argv:
        results.save(RESULTS / name / "results.jsonl")
    return grouped(results.rows)


def values(rows, metric: str) -> np.ndarray:
    return np.array(list(by_seed(rows, metric).values()))


def mean(rows, metric: str, digits: int = 1) -> str:
    found = values(rows, metric)
    return f"{found.mean():.{digits}f}" if len(found) else "–"


def collisions(rows) -> int:
    return sum(row.metrics.collisions for row in rows)


def headline(rows) -> list[object]:
    return [mean(rows, "success_pct"), mean(rows, "connected_pct"), mean(rows, "makespan"), collisions(rows)]


HEADLINE = ["success (%)", "connected (%)", "makespan (s)", "collisions"]
NO_BARRIER = "mpc-cbf,connectivity_weight=1e-9"


def keep_plot(name: str, plot: str) -> None:
    conn_envs.Results.load(SCRATCH / name).write_reports(SCRATCH / name)
    if "--publish" in sys.argv:
        shutil.copy(SCRATCH / name / plot, RESULTS / name / plot)


def table2() -> None:
    sweep("table2", suite="table2", keep=True)
    tables = beside_the_paper(conn_envs.Results.load(SCRATCH / "table2"))
    for name, table in zip(("connected", "success", "makespan", "collisions"), tables, strict=True):
        publish(f"table2-{name}", table.columns, [[row[0].removeprefix("forest, "), *row[1:]] for row in table.rows])
    keep_plot("table2", "table2.png")


def table1() -> None:
    sweep("table1", suite="table1", keep=True)
    (table,) = beside_the_paper(conn_envs.Results.load(SCRATCH / "table1"))
    publish("table1", table.columns[1:], [row[1:] for row in table.rows])


def sensitivity() -> None:
    """What the gap between the two planners rests on: one change to the preset at a time."""
    changes = {
        "none": ({}, "forest"),
        "connectivity row kept below ε": ({"barrier_below_epsilon": True}, "forest"),
        "safety gain 3.2": ({"safety_gain": 3.2}, "forest"),
        "connectivity gain 1.7": ({"connectivity_gain": 1.7}, "forest"),
        "layout clutter": ({}, "clutter"),
        "layout wide": ({}, "wide"),
        "our defaults": ({"preset": None, "shield": False}, "forest"),
    }
    table = []
    for k, (name, (change, layout)) in enumerate(changes.items()):
        task = {"layout": layout, "num_robots": 8, "seeds": range(81_000, 81_020), "dt": 0.1}
        (group,) = sweep(f"sensitivity-{k}", PAPER, parameters={"preset": "paper"} | change, **task).values()
        table.append([name, *(interval(summarise(rows, "connected_pct")) for rows in group.values())])
    publish("sensitivity", ["change", *PAPER], table)


def bare() -> None:
    """With no shield."""
    settings = {"defaults": {"shield": False}, "preset": {"preset": "paper"}}
    task = {"num_robots": [6, 8, 10, 12], "seeds": range(82_000, 82_050), "dt": 0.1}
    table = []
    for (setting, parameters), layout in itertools.product(settings.items(), ("clutter", "forest")):
        groups = sweep(f"bare-{setting}-{layout}", PAPER, parameters=parameters, layout=layout, **task)
        for name in PAPER:
            rows = [row for group in groups.values() for row in group[name]]
            means = (np.mean([getattr(row.metrics, metric) for row in rows]) for metric in OUTCOMES)
            nearest = min(row.metrics.min_clearance for row in rows)
            table.append([setting, layout, name, *(f"{m:.1f}" for m in means), collisions(rows), f"{nearest:.2f}"])
    publish("bare", ["values", "layout", "controller", *HEADLINE, "least clearance (m)"], table)


def recovery() -> None:
    table = []
    for case, group in sweep("recovery", suite="recovery", keep=True).items():
        for name, rows in group.items():
            timed = (
                f"{len(values(rows, m))}/{len(rows)}, {mean(rows, m)}" for m in ("time_to_reconnect", "time_to_epsilon")
            )
            connected = f"{mean(rows, 'connected_pct')} ({values(rows, 'connected_pct').min():.1f})"
            table.append([case, name, *timed, connected, mean(rows, "success_pct")])
    columns = [
        "case",
        "controller",
        "reconnected, after (s)",
        "reached ε, after (s)",
        "connected % (worst)",
        "success (%)",
    ]
    publish("recovery", columns, table)
    keep_plot("recovery", "lambda2.png")


def _side_by_side(name: str, rows: dict) -> None:
    table = [[case, *(" / ".join(map(str, headline(r))) for r in group.values())] for case, group in rows.items()]
    publish(
        name,
        ["case", *(label.replace(",follow_route=true", " on the route") for label in next(iter(rows.values())))],
        table,
    )


def hard() -> None:
    _side_by_side("hard", sweep("hard", suite="hard", keep=True))


def scale() -> None:
    _side_by_side("scale", sweep("scale", suite="scale", keep=True))


def interval(estimate, sign: str = "") -> str:
    ends = "" if np.isnan(estimate.low) else f" [{estimate.low:{sign}.1f}, {estimate.high:{sign}.1f}]"
    return f"{estimate.mean:{sign}.1f}{ends}"


OUTCOMES = ("success_pct", "connected_pct", "makespan")
FRESH = {"seeds": range(1000, 1020), "dt": 0.1}


def with_intervals(rows) -> list[object]:
    return [*(interval(summarise(rows, metric)) for metric in OUTCOMES), collisions(rows)]


def sight() -> None:
    entrants = {name: name for name in (*PAPER, "convoy")}
    entrants |= {"mpc-clf-cbf, no sight term": "mpc-clf-cbf,sight=false"}
    task = {"links": "sight", **FRESH}
    groups = sweep("sight", entrants, num_robots=[4, 10, 25], **task)
    groups |= sweep("sight-wide", entrants, layout="wide", num_robots=8, **task)
    table = [[case, name, *with_intervals(rows)] for case, group in groups.items() for name, rows in group.items()]
    publish("sight", ["case", "controller", *HEADLINE], table)


def wide() -> None:
    entrants = {name: name for name in (*PAPER, "convoy")} | {"no barrier, no recovery": NO_BARRIER}
    (group,) = sweep("wide", entrants, layout="wide", num_robots=8, seeds=range(1000, 1200), dt=0.1).values()
    publish("wide", ["controller", *HEADLINE], [[name, *with_intervals(rows)] for name, rows in group.items()])
    pairs = [("mpc-cbf", "no barrier, no recovery"), ("mpc-clf-cbf", "mpc-cbf"), ("mpc-clf-cbf", "clf-cbf")]
    table = [
        [ours, theirs, *(interval(paired_difference(group[ours], group[theirs], m), "+") for m in OUTCOMES)]
        for ours, theirs in pairs
    ]
    publish("wide-paired", ["this", "minus this", *HEADLINE[:3]], table)


def relay() -> None:
    entrants = {name: name for name in (*PAPER, "pd", "convoy")}
    entrants |= {"mpc-clf-cbf, relays only dragged": "mpc-clf-cbf,centre_relays=false"}
    table = []
    for links in ("range", "sight"):
        (group,) = sweep(f"relay-{links}", entrants, layout="relay", links=links, **FRESH).values()
        for name, rows in group.items():
            served = f"{sum(row.metrics.team_success for row in rows)}/{len(rows)}"
            table.append([links, name, served, *with_intervals(rows)[1:]])
    publish("paper-relay", ["links", "controller", "all sites reached", *HEADLINE[1:]], table)


def flawless(rows) -> str:
    return f"{sum(row.metrics.team_success and row.metrics.connected_pct == 100 for row in rows)}/{len(rows)}"


def convoy() -> None:
    def over_free_flight(row) -> float:
        env = gym.make(NAVIGATION, **row.case._asdict())
        env.reset(seed=row.seed)
        scenario = env.unwrapped.scenario
        return row.metrics.makespan * scenario.max_speed / abs(scenario.goals - scenario.starts).max()

    table = {}
    for case, group in sweep("convoy-paper", "convoy", suite="paper", seeds=range(100, 120)).items():
        ratios = [over_free_flight(row) for row in group["convoy"]]
        cell = f"{flawless(group['convoy'])}, {np.mean(ratios):.3f} ({max(ratios):.3f})"
        table.setdefault(f"{100 * case.obstacle_density:.0f} %", []).append(cell)
    publish(
        "convoy-paper", ["density", *(f"{n} robots" for n in (4, 6, 8, 10, 12))], [[k, *v] for k, v in table.items()]
    )
    table = {}
    for case, group in sweep(
        "convoy-hard", "convoy", suite="hard", num_robots=[10, 50, 100], seeds=range(100, 200)
    ).items():
        table.setdefault(case.layout, []).append(f"{flawless(group['convoy'])}, {mean(group['convoy'], 'makespan')} s")
    publish("convoy-hard", ["layout", "10 robots", "50 robots", "100 robots"], [[k, *v] for k, v in table.items()])


def robustness() -> None:
    noise = {x: {"position_noise": x, "velocity_noise": x} for x in (0.05, 0.5)}
    rough, both = noise[0.05] | {"action_delay": 0.3, "wind": 1}, {"delay": 0.3, "observe_wind": True}
    cases = {"none": ({}, {})} | {f"noise {x} m and m/s": (effect, {}) for x, effect in noise.items()}
    for name, effect, remedy in (
        *((f"delay {x} s", {"action_delay": x}, {"delay": x}) for x in (0.1, 0.3)),
        *((f"wind {x} m/s²", {"wind": x}, {"observe_wind": True}) for x in (1, 3)),
        ("all three", rough, both),
    ):
        cases |= {name: (effect, {}), f"{name}, compensated": (effect, remedy)}
    for word, delay in (("under", 0.21), ("over", 0.39)):
        cases[f"delay 0.3 s, judged 30 % {word}"] = ({"action_delay": 0.3}, {"delay": delay})
        cases[f"all three, delay judged 30 % {word}"] = (rough, both | {"delay": delay})
    grid, runs = {"controllers": [*PAPER, "convoy"], "dt": 0.05, "seeds": range(60_000, 60_020)}, {}
    for k, (name, (effect, remedy)) in enumerate(cases.items()):
        (runs[name],) = sweep(f"robustness-{k}", **grid, **effect, parameters=remedy).values()
    _side_by_side("robustness", runs)


def lab() -> None:
    table = []
    for label, folder, options in (
        ("v1", "lab-v1", {"env": STOCK_CRAZYFLIE}),
        ("v1, varied", None, {"env": STOCK_CRAZYFLIE, "mass": [0.025, 0.035], "motor_lag": [0.02, 0.1]}),
        ("v0", "lab-pybullet", {"env": CRAZYFLIE}),
        ("v0, gym-pybullet-drones", "lab-gym-pybullet-drones", {"env": CRAZYFLIE, "backend": "gym-pybullet-drones"}),
    ):
        seeds = range(1000, 1020 if "v1" in label else 1005)
        (group,) = sweep(folder or "lab-varied", [*PAPER, "convoy"], keep=bool(folder), seeds=seeds, **options).values()
        for name, rows in group.items():
            extremes = (
                f"{values(rows, 'min_clearance').min():.3f}",
                f"{100 * values(rows, 'altitude_error').max():.2f}",
            )
            table.append([label, name, *headline(rows), *extremes])
    publish("lab", ["drone", "controller", *HEADLINE, "least clearance (m)", "worst altitude error (cm)"], table)


def challenge() -> None:
    sweep("challenge", suite="challenge", keep=True)
    results = conn_envs.Results.load(SCRATCH / "challenge")
    publish("challenge", *ranking(results)[1:3])


def challenge_2() -> None:
    gamers = {
        f"gamer: {kind}": f"benchmarks/gamers.py:entrant,kind={kind}" for kind in ("idler", "huddler", "follower")
    }
    sweep("challenge-2", SUITES["challenge-2"].arguments["controllers"] | gamers, suite="challenge-2", keep=True)
    results = conn_envs.Results.load(SCRATCH / "challenge-2")
    publish("challenge-2", *ranking(results)[1:3])
    print("Nobody solves half of:", *unsolved_tasks(results))
    if "--publish" in sys.argv:
        plot_ranking(results, RESULTS / "challenge-2" / "challenge.png")


def literature() -> None:
    names = ("orca", "mccst", "lambda2-gradient", "mpc-clf-cbf")
    entrants = [f"{name}{suffix}" for name in names for suffix in ("", ",shield=false")]
    (rows,) = sweep("literature", entrants, num_robots=8, seeds=range(60_000, 60_030), dt=0.1).values()
    publish("literature", ["controller", *HEADLINE], [[label, *headline(own)] for label, own in rows.items()])


SECTIONS = (
    challenge,
    challenge_2,
    literature,
    table2,
    table1,
    sensitivity,
    bare,
    recovery,
    hard,
    scale,
    sight,
    wide,
    relay,
    convoy,
    robustness,
    lab,
)

if __name__ == "__main__":
    chosen = {section.__name__: section for section in SECTIONS}
    for name in [argument for argument in sys.argv[1:] if not argument.startswith("--")] or chosen:
        chosen[name]()
