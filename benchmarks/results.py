"""The closed-loop results in docs/: run the sweeps, and print their tables and figures.

    python benchmarks/results.py [--publish] [SECTION ...]

Sweeps resume from their folders, so delete assets/results/NAME or out/results/NAME to run one afresh.
"""

import csv
import sys

from common import CRAZYFLIE, NAVIGATION, RESULTS, ROOT, publish

import gymnasium as gym
import numpy as np

import conn_envs
from conn_envs.harness.statistics import by_seed, grouped, summarise

PAPER = ["mpc-clf-cbf", "clf-cbf", "mpc-cbf"]
SCRATCH = ROOT / "out" / "results"  # for sweeps that are too large to keep in the repository
# The paper's Table I: worst and mean connected %.
PAPER_GATE = {
    "gate_width=0.01": (70.77, 96.71),
    "gate_width=0.001": (62.95, 95.57),
    "gate_width=0.1": (51.27, 93.53),
    "gate=false": (33.0, 81.27),
}


def sweep(folder, *arguments, **options):
    results = conn_envs.bench(*arguments, out=folder, **options)
    assert not results.failures, results
    return grouped(results.rows)


def values(rows, metric: str) -> np.ndarray:
    return np.array(list(by_seed(rows, metric).values()))


def mean(rows, metric: str, digits: int = 1) -> str:
    found = values(rows, metric)
    return f"{found.mean():.{digits}f}" if len(found) else "–"


def spread(rows, metric: str) -> str:
    return "{:.1f} ± {:.1f}".format(*summarise(rows, metric)[:2])


def collisions(rows) -> int:
    return int(values(rows, "collisions").sum())


def headline(rows) -> list[object]:
    return [mean(rows, "success_pct"), mean(rows, "connected_pct"), mean(rows, "makespan"), collisions(rows)]


HEADLINE = ["success (%)", "connected (%)", "makespan (s)", "collisions"]
BARE = {"parameters": {"shield": False}}


def paper() -> None:
    shielded, bare = (sweep(RESULTS / "paper", suite="paper"), sweep(RESULTS / "paper-bare", suite="paper", **BARE))
    with open(ROOT / "assets/paper/table2.csv") as file:
        theirs = {
            (float(r["obstacle_density"]), int(r["num_robots"]), r["controller"]): r for r in csv.DictReader(file)
        }
    for name in PAPER:
        table = []
        for case in shielded:
            ours, off, quoted = (
                shielded[case][name],
                bare[case][name],
                theirs[case.obstacle_density, case.num_robots, name],
            )
            pairs = (("success_pct", "success_pct"), ("connected_pct", "connected_pct"), ("makespan", "makespan_s"))
            cells = [cell for metric, column in pairs for cell in (spread(ours, metric), quoted[column])]
            without = " / ".join(map(str, headline(off)))
            table.append([f"{100 * case.obstacle_density:.0f} %", case.num_robots, *cells, collisions(ours), without])
        columns = [
            "density",
            "robots",
            "success (%)",
            "paper",
            "connected (%)",
            "paper",
            "makespan (s)",
            "paper",
            "collisions",
            "shield off",
        ]
        publish(f"paper-{name}", columns, table)


def fresh() -> None:
    table = []
    for scale in (1.0, 0.05):
        groups = sweep(SCRATCH / f"fresh-{scale}", PAPER, num_robots=[4, 8, 12], seeds=range(100, 120), scale=scale)
        table += [
            [scale, case.num_robots, *(" / ".join(map(str, headline(rows))) for rows in group.values())]
            for case, group in groups.items()
        ]
    publish("fresh", ["scale", "robots", *PAPER], table)


def gate() -> None:
    (shielded,), (bare,) = (
        sweep(RESULTS / n, suite="gate", **o).values() for n, o in (("gate", {}), ("gate-bare", BARE))
    )
    table = []
    for label, rows in shielded.items():
        setting = label.partition(",")[2]
        worst, average = PAPER_GATE[setting]
        connected = [f"{values(rows, 'connected_pct').min():.1f}", worst, mean(rows, "connected_pct"), average]
        table.append([setting, *connected, mean(rows, "success_pct"), " / ".join(map(str, headline(bare[label])))])
    publish(
        "gate",
        ["setting", "worst connected (%)", "paper", "mean connected (%)", "paper", "success (%)", "shield off"],
        table,
    )


def recovery() -> None:
    shielded, bare = (
        sweep(RESULTS / "recovery", suite="recovery"),
        sweep(RESULTS / "recovery-bare", PAPER, suite="recovery", **BARE),
    )
    table = []
    for case, group in shielded.items():
        for name, rows in group.items():
            timed = (
                f"{len(values(rows, m))}/{len(rows)}, {mean(rows, m)}" for m in ("time_to_reconnect", "time_to_epsilon")
            )
            connected = f"{mean(rows, 'connected_pct')} ({values(rows, 'connected_pct').min():.1f})"
            without = " / ".join(map(str, headline(bare[case][name]))) if name in PAPER else "–"
            table.append([case, name, *timed, connected, mean(rows, "success_pct"), without])
    columns = [
        "case",
        "controller",
        "reconnected, after (s)",
        "reached ε, after (s)",
        "connected % (worst)",
        "success (%)",
        "shield off",
    ]
    publish("recovery", columns, table)
    conn_envs.Results.load(RESULTS / "recovery").write_reports(SCRATCH / "recovery")
    (SCRATCH / "recovery/lambda2.png").replace(RESULTS / "recovery/lambda2.png")


def _side_by_side(name: str, rows: dict) -> None:
    table = [[case, *(" / ".join(map(str, headline(r))) for r in group.values())] for case, group in rows.items()]
    publish(
        name,
        ["case", *(label.replace(",follow_route=true", " on the route") for label in next(iter(rows.values())))],
        table,
    )


def hard() -> None:
    _side_by_side("hard", sweep(RESULTS / "hard", suite="hard"))


def scale() -> None:
    _side_by_side("scale", sweep(RESULTS / "scale", suite="scale"))


def flawless(rows) -> str:
    return f"{sum(row.metrics.team_success and row.metrics.connected_pct == 100 for row in rows)}/{len(rows)}"


def convoy() -> None:
    def over_free_flight(row) -> float:
        env = gym.make(NAVIGATION, **row.case._asdict())
        env.reset(seed=row.seed)
        scenario = env.unwrapped.scenario
        return row.metrics.makespan * scenario.max_speed / abs(scenario.goals - scenario.starts).max()

    table = {}
    for case, group in sweep(SCRATCH / "convoy-paper", "convoy", suite="paper", seeds=range(100, 120)).items():
        ratios = [over_free_flight(row) for row in group["convoy"]]
        cell = f"{flawless(group['convoy'])}, {np.mean(ratios):.3f} ({max(ratios):.3f})"
        table.setdefault(f"{100 * case.obstacle_density:.0f} %", []).append(cell)
    publish(
        "convoy-paper", ["density", *(f"{n} robots" for n in (4, 6, 8, 10, 12))], [[k, *v] for k, v in table.items()]
    )
    table = {}
    for case, group in sweep(
        SCRATCH / "convoy-hard", "convoy", suite="hard", num_robots=[10, 50, 100], seeds=range(100, 200)
    ).items():
        table.setdefault(case.layout, []).append(f"{flawless(group['convoy'])}, {mean(group['convoy'], 'makespan')} s")
    publish("convoy-hard", ["layout", "10 robots", "50 robots", "100 robots"], [[k, *v] for k, v in table.items()])


def robustness() -> None:
    conditions = {
        "none": {},
        **{f"noise {x} m, {x} m/s": {"position_noise": x, "velocity_noise": x} for x in (0.05, 0.2, 0.5)},
        **{f"delay {x} s": {"action_delay": x} for x in (0.05, 0.1, 0.3)},
        **{f"wind {x} m/s²": {"wind": x} for x in (0.2, 1, 3)},
    }
    grid = {"controllers": [*PAPER, "convoy", "pd"], "dt": 0.05}
    runs = {
        name: sweep(SCRATCH / f"robustness-{k}", **grid, **effect)
        for k, (name, effect) in enumerate(conditions.items())
    }
    _side_by_side("robustness", {name: next(iter(groups.values())) for name, groups in runs.items()})


def lab() -> None:
    table = []
    for backend in ("pybullet", "gym-pybullet-drones"):
        (group,) = sweep(
            RESULTS / f"lab-{backend}", [*PAPER, "convoy"], env=CRAZYFLIE, backend=backend, seeds=20
        ).values()
        for name, rows in group.items():
            extremes = (
                f"{values(rows, 'min_clearance').min():.3f}",
                f"{100 * values(rows, 'altitude_error').max():.2f}",
            )
            table.append([backend, name, *headline(rows), *extremes])
    publish("lab", ["back end", "controller", *HEADLINE, "least clearance (m)", "worst altitude error (cm)"], table)


def ppo() -> None:
    entrants, table = (
        {"PPO": "examples/learned_policy.py:load"} | {name: name for name in [*PAPER, "convoy", "pd"]},
        [],
    )
    for shield in (False, True):
        (group,) = sweep(
            SCRATCH / f"ppo-{shield}", entrants, num_robots=4, obstacle_density=0.1, dt=0.1, seeds=100, shield=shield
        ).values()
        table += [[name, "on" if shield else "off", *headline(rows)] for name, rows in group.items()]
    publish("ppo", ["controller", "environment's shield", *HEADLINE], table)


SECTIONS = (paper, fresh, gate, recovery, hard, scale, convoy, robustness, lab, ppo)

if __name__ == "__main__":
    chosen = {section.__name__: section for section in SECTIONS}
    for name in [argument for argument in sys.argv[1:] if argument != "--publish"] or chosen:
        chosen[name]()
