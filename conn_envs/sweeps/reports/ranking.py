"""The challenge's tables and plot."""

import itertools
import math
import re
from pathlib import Path

import numpy as np

from conn_envs._files import replacing
from conn_envs._options import printable
from conn_envs.harness.records.statistics import Estimate, estimate, percentage
from conn_envs.sweeps.challenge import CHALLENGES, DT, Challenge
from conn_envs.sweeps.reports.entrants import TRAITS, had_another_radio, traits
from conn_envs.sweeps.reports.tables import Table
from conn_envs.sweeps.row import Row, Sweep, grouped

_COLUMNS = ["solved, no split (%)", "solved (%)", "disconnected (s)", "makespan (s)"]
_NO_SPLIT, _SOLVED, _DISCONNECTED, _MAKESPAN = range(len(_COLUMNS))


def is_challenge(results: Sweep) -> bool:
    return "challenge" in results.header and bool(results.rows)


def _challenge_of(results: Sweep) -> Challenge:
    return CHALLENGES[results.header["challenge"]]


def _columns(results: Sweep) -> list[str]:
    return ["solved, no avoidable split (%)", *_COLUMNS[1:]] if _challenge_of(results).is_audited else _COLUMNS


def _scores(row: Row) -> tuple[float, float, float, float]:
    """Solved means all home in time, unharmed, and connected at the end. Any other has its time limit as makespan.

    The limit also cuts outages short, and would cut more for a team that idles first. So an episode that splits and
    runs out of time counts as disconnected throughout.
    """
    limit = row.options["time_limit"]
    metrics = row.metrics
    if metrics is None:
        return 0.0, 0.0, limit, limit
    split = metrics.connected_pct < 100.0
    in_time = metrics.makespan < limit
    solved = metrics.team_success and in_time
    disconnected = (metrics.time_disconnected or 0.0) if in_time else limit * split
    is_at_fault = row.audit.get("avoidable_splits", split)
    return 100.0 * (solved and not is_at_fault), 100.0 * solved, disconnected, metrics.makespan if solved else limit


def _mean_scores(rows: list[Row]) -> np.ndarray:
    return np.mean(list(map(_scores, rows)), axis=0)


def _is_whole(results: Sweep, rows: list[Row]) -> bool:
    return {(row.case, row.seed) for row in rows} == _challenge_of(results).episodes


def _ranked(results: Sweep) -> dict[str, list[Row]]:
    """Each label's episodes: the challenge's own if it has them all. Those with fewer, or another radio, come last."""
    groups: dict[str, list[Row]] = {}
    for row in results.rows:
        groups.setdefault(row.label, []).append(row)
    for label, rows in groups.items():
        own = [row for row in rows if row.seed in _challenge_of(results).seeds]
        groups[label] = own if _is_whole(results, own) else rows

    def rank(label: str) -> tuple[object, ...]:
        rows = groups[label]
        means = _mean_scores(rows).round(6)  # or rounding errors would settle ties
        order = (-means[_NO_SPLIT], means[_DISCONNECTED], -means[_SOLVED], means[_MAKESPAN])
        return had_another_radio(results, rows), not _is_whole(results, rows), -len(rows), *order

    return {label: groups[label] for label in sorted(groups, key=rank)}


def _over_seeds(values: dict[tuple[object, int], np.ndarray]) -> list[Estimate]:
    """Each seed gives one mean over the tasks, so the spread between tasks does not widen the intervals."""
    seeds = {seed for _, seed in values}
    means = np.array([np.mean([v for (_, s), v in values.items() if s == seed], axis=0) for seed in sorted(seeds)])
    return [estimate(column) for column in means.reshape(-1, len(_COLUMNS)).T.tolist()]


def _by_episode(rows: list[Row]) -> dict[tuple[object, int], np.ndarray]:
    return {(row.case, row.seed): np.array(_scores(row)) for row in rows}


def _cell(value: Estimate, form: str, least: float = 0.0, most: float = math.inf) -> str:
    ends = f" [{max(value.low, least):{form}}, {min(value.high, most):{form}}]"
    return f"{value.mean:{form}}" + ends * (not math.isnan(value.low))


def _short_names(labels: list[str]) -> dict[str, str]:
    """Without the file or module, where that leaves them distinct."""
    short = [re.sub(r"^[^,]*:(?=[A-Za-z_])", "", label) for label in labels]
    return {label: name if short.count(name) == 1 else label for label, name in zip(labels, short, strict=True)}


def ranking(results: Sweep) -> Table:
    rows = []
    header = results.header
    groups = _ranked(results)
    names = _short_names(list(groups))
    standard = header["options"] == {"dt": DT} and any(_is_whole(results, group) for group in groups.values())
    challenge = _challenge_of(results)
    for label, group in groups.items():
        scores = _by_episode(group)
        _, solved, disconnected, makespan = _over_seeds(scores)
        no_split = percentage([score[_NO_SPLIT] / 100.0 for score in scores.values()])
        cells = _cell(no_split, "z.0f"), f"{solved.mean:.0f}", _cell(disconnected, ".1f"), f"{makespan.mean:.0f}"
        name = names[label]
        if had_another_radio(results, group):
            name += " (unranked: not on the challenge's radio)"
        elif standard and not _is_whole(results, group):
            name += f" (unranked: {len(group)} other or too few episodes)"
        kind = "local" if header["local"].get(label) else "central"
        rows.append([name, *(traits(results, group, challenge) if challenge.is_audited else [kind]), *cells])
    title = (
        f"Challenge {header['challenge']}" if standard else "Not the challenge: other seeds or options, or unfinished"
    )
    kinds = TRAITS if challenge.is_audited else ["kind"]
    return Table(f"{title} [95 % intervals]", ["controller", *kinds, *_columns(results)], rows)


def unsolved_tasks(results: Sweep) -> list[str]:
    """Those in which no controller solved even half of the episodes without a split that it could have avoided."""
    challenge = _challenge_of(results)
    best = np.fmax.reduce(_by_task(challenge, _ranked(results))[..., _NO_SPLIT], axis=0)
    return [name for name, share in zip(challenge.tasks, best, strict=True) if share < 50.0]


def errors(results: Sweep) -> list[str]:
    """A line for each controller that had any."""
    failed = ((label, [row for row in rows if row.metrics is None]) for label, rows in _ranked(results).items())
    return [
        printable(f"{label}: {len(rows)} errors, the first being {rows[0].error}") for label, rows in failed if rows
    ]


def _by_task(challenge: Challenge, ranked: dict[str, list[Row]]) -> np.ndarray:
    """Mean scores shaped (labels, tasks, columns)."""
    cases = grouped(row for rows in ranked.values() for row in rows)
    groups = ([cases.get(task.case, {}).get(label) for task in challenge.tasks.values()] for label in ranked)
    missing = [math.nan] * len(_COLUMNS)
    return np.array([[_mean_scores(rows) if rows else missing for rows in line] for line in groups])


def details(results: Sweep) -> list[Table]:
    groups = _ranked(results)
    labels = list(groups)
    challenge = _challenge_of(results)
    columns = _columns(results)
    means = _by_task(challenge, groups)
    cells = [
        [label, *("{:.0f} / {:.0f} / {:.1f} / {:.0f}".format(*m).replace("nan", "–") for m in line)]
        for label, line in zip(labels, means, strict=True)
    ]
    gaps = []
    for above, below in itertools.pairwise(labels):
        theirs = _by_episode(groups[above])
        ours = _by_episode(groups[below])
        paired = _over_seeds({key: ours[key] - theirs[key] for key in ours if key in theirs})
        gaps.append([below, above, *(_cell(value, "+z.1f", -math.inf) for value in paired)])
    tasks = [
        [name, str(task.case), ", ".join(f"{k}={v}" for k, v in task.options.items())]
        for name, task in challenge.tasks.items()
    ]
    return [
        Table(f"By task: {' / '.join(columns)}", ["controller", *challenge.tasks], cells),
        Table("Paired differences from the next above, over all tasks", ["controller", "minus", *columns], gaps),
        Table("The tasks", ["task", "case", "options"], tasks),
    ]


def plot_ranking(results: Sweep, path: Path) -> None:
    from matplotlib.figure import Figure

    from conn_envs.render.figures.names import plot_names

    groups = _ranked(results)
    names = plot_names(groups, 30)
    tasks = _challenge_of(results).tasks
    means = _by_task(_challenge_of(results), groups)
    lines = 1 + max(name.count("\n") for name in names)
    figure = Figure((3 + 0.65 * len(tasks), 1.8 + (0.15 + 0.2 * lines) * len(names)), layout="constrained")
    for axes, score in zip(figure.subplots(1, 2, sharey=True), (_NO_SPLIT, _DISCONNECTED), strict=True):
        colours, form = ("Oranges", ".1f") if score == _DISCONNECTED else ("Blues", ".0f")
        axes.imshow(means[..., score], cmap=colours, vmin=0, vmax=100, aspect="auto")
        axes.set_title(_columns(results)[score].capitalize())
        axes.set_xticks(range(len(tasks)), tasks, rotation=45, ha="right", rotation_mode="anchor")
        axes.set_yticks(range(len(names)), names, parse_math=False)
        for (y, x), value in np.ndenumerate(means[..., score]):
            text = f"{value:{form}}".replace("nan", "–")
            axes.text(x, y, text, ha="center", va="center", size=8, color="white" if value > 60 else "black")
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=100)
