"""The challenge's tables and plot."""

import itertools
import math
import re
from pathlib import Path

import numpy as np

from conn_envs._files import replacing
from conn_envs.harness.statistics import Estimate, estimate, percentage
from conn_envs.sweeps.challenge import DT, SEEDS, TASKS
from conn_envs.sweeps.row import Row, Sweep, grouped
from conn_envs.sweeps.tables import Table, printable

_SOLVED, _CONNECTED = range(2)
_EPISODES = {(task.case, seed) for task in TASKS.values() for seed in SEEDS}
_COLUMNS = ["solved (%)", "connected (%)", "makespan (s)"]


def is_challenge(results: Sweep) -> bool:
    return "challenge" in results.header and bool(results.rows)


def _scores(row: Row) -> tuple[float, float, float]:
    """Solved means all home in time, unharmed, and connected at the end. Any other counts at its time limit."""
    limit, metrics = row.options["time_limit"], row.metrics
    if metrics is None:
        return 0.0, 0.0, limit
    solved = metrics.team_success and metrics.makespan < limit
    return 100.0 * solved, metrics.connected_pct, metrics.makespan if solved else limit


def _mean_scores(rows: list[Row]) -> np.ndarray:
    return np.mean(list(map(_scores, rows)), axis=0)


def _is_whole(rows: list[Row]) -> bool:
    return {(row.case, row.seed) for row in rows} == _EPISODES


def _ranked(results: Sweep) -> dict[str, list[Row]]:
    """Each label's episodes: the challenge's own if it has them all. Those with fewer come last."""
    groups: dict[str, list[Row]] = {}
    for row in results.rows:
        groups.setdefault(row.label, []).append(row)
    for label, rows in groups.items():
        groups[label] = own if _is_whole(own := [row for row in rows if row.seed in SEEDS]) else rows

    def rank(label: str) -> tuple[object, ...]:
        rows = groups[label]
        return not _is_whole(rows), -len(rows), *_mean_scores(rows) * (-1, -1, 1)

    return {label: groups[label] for label in sorted(groups, key=rank)}


def _over_seeds(values: dict[tuple[object, int], np.ndarray]) -> list[Estimate]:
    """Each seed gives one mean over the tasks, so the spread between tasks does not widen the intervals."""
    seeds = {seed for _, seed in values}
    means = np.array([np.mean([v for (_, s), v in values.items() if s == seed], axis=0) for seed in sorted(seeds)])
    return [estimate(column) for column in means.reshape(-1, 3).T.tolist()]


def _by_episode(rows: list[Row]) -> dict[tuple[object, int], np.ndarray]:
    return {(row.case, row.seed): np.array(_scores(row)) for row in rows}


def _cell(value: Estimate, form: str, least: float = 0.0, most: float = math.inf) -> str:
    ends = f" [{max(value.low, least):{form}}, {min(value.high, most):{form}}]"
    return f"{value.mean:{form}}" + ends * (not math.isnan(value.low))


def _short_names(labels: list[str]) -> dict[str, str]:
    """Without the file or module, where that leaves them distinct."""
    short = [re.sub(r"^[^,]*:", "", label) for label in labels]
    return {label: name if short.count(name) == 1 else label for label, name in zip(labels, short, strict=True)}


def ranking(results: Sweep) -> Table:
    rows, header, groups = [], results.header, _ranked(results)
    names, standard = (
        _short_names(list(groups)),
        header["options"] == {"dt": DT} and any(map(_is_whole, groups.values())),
    )
    for label, group in groups.items():
        scores = _by_episode(group)
        _, connected, makespan = _over_seeds(scores)
        solved = percentage([score[_SOLVED] / 100.0 for score in scores.values()])
        cells = _cell(solved, "z.0f"), _cell(connected, ".1f", most=100.0), _cell(makespan, ".0f")
        name = names[label] + (
            f" (unranked: {len(group)} other or too few episodes)" if standard and not _is_whole(group) else ""
        )
        rows.append([name, "local" if header["local"].get(label) else "central", *cells])
    title = (
        f"Challenge {header['challenge']}" if standard else "Not the challenge: other seeds or options, or unfinished"
    )
    return Table(f"{title} [95 % intervals]", ["controller", "kind", *_COLUMNS], rows)


def errors(results: Sweep) -> list[str]:
    """A line for each controller that had any."""
    failed = ((label, [row for row in rows if row.metrics is None]) for label, rows in _ranked(results).items())
    return [
        printable(f"{label}: {len(rows)} errors, the first being {rows[0].error}") for label, rows in failed if rows
    ]


def _by_task(ranked: dict[str, list[Row]]) -> np.ndarray:
    """Mean scores shaped (labels, tasks, 3)."""
    cases = grouped(row for rows in ranked.values() for row in rows)
    groups = ([cases.get(task.case, {}).get(label) for task in TASKS.values()] for label in ranked)
    return np.array([[_mean_scores(rows) if rows else [math.nan] * 3 for rows in line] for line in groups])


def details(results: Sweep) -> list[Table]:
    groups = _ranked(results)
    labels, means = list(groups), _by_task(groups)
    cells = [
        [label, *("{:.0f} / {:.1f} / {:.0f}".format(*m).replace("nan", "–") for m in line)]
        for label, line in zip(labels, means, strict=True)
    ]
    gaps = []
    for above, below in itertools.pairwise(labels):
        theirs, ours = _by_episode(groups[above]), _by_episode(groups[below])
        paired = _over_seeds({key: ours[key] - theirs[key] for key in ours if key in theirs})
        gaps.append([below, above, *(_cell(value, "+z.1f", -math.inf) for value in paired)])
    tasks = [
        [name, str(task.case), ", ".join(f"{k}={v}" for k, v in task.options.items())] for name, task in TASKS.items()
    ]
    return [
        Table(f"By task: {' / '.join(_COLUMNS)}", ["controller", *TASKS], cells),
        Table("Paired differences from the next above, over all tasks", ["controller", "minus", *_COLUMNS], gaps),
        Table("The tasks", ["task", "case", "options"], tasks),
    ]


def plot_ranking(results: Sweep, path: Path) -> None:
    from matplotlib.figure import Figure

    groups = _ranked(results)
    labels, means = list(groups), _by_task(groups)
    figure = Figure((11, 1.2 + 0.35 * len(labels)), layout="constrained")
    for axes, score in zip(figure.subplots(1, 2, sharey=True), (_SOLVED, _CONNECTED), strict=True):
        axes.imshow(means[..., score], cmap="Blues", vmin=0, vmax=100, aspect="auto")
        axes.set(title=_COLUMNS[score].capitalize(), xticks=range(len(TASKS)), xticklabels=list(TASKS))
        axes.set_yticks(range(len(labels)), [printable(label)[:40] for label in labels], parse_math=False)
        for (y, x), value in np.ndenumerate(means[..., score]):
            axes.text(
                x,
                y,
                f"{np.floor(value):.0f}".replace("nan", "–"),
                ha="center",
                va="center",
                color="white" if value > 60 else "black",
            )
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=100)
