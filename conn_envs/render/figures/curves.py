"""λ₂ over time."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from conn_envs.harness.explaining.events import dropout_events, link_events
from conn_envs.harness.records.episode import Episode
from conn_envs.render.figures.look import EVENT_MARKS, as_labels, axes_or_new, legend_of, series_style
from conn_envs.render.replay import listed_episodes, step_at
from conn_envs.scenario.limits import EPSILON


def names_of(episodes: Sequence[Episode]) -> list[str]:
    """Their controllers', with the seeds where those tell them apart."""
    names = [episode.controller or "episode" for episode in episodes]
    seeds = {name: {e.seed for e, other in zip(episodes, names, strict=True) if other == name} for name in names}
    return [f"{name}, seed {e.seed}" if len(seeds[name]) > 1 else name for e, name in zip(episodes, names, strict=True)]


def draw_lambda2(ax: Axes, episodes: Sequence[Episode]) -> None:
    for index, (episode, label) in enumerate(zip(episodes, as_labels(names_of(episodes)), strict=True)):
        times = np.arange(len(episode.lambda2)) * episode.dt
        style = series_style(index)
        ax.plot(times, episode.lambda2, color=style["color"], linestyle=style["linestyle"], linewidth=1.1, label=label)
    for kind in ("dropout", "split", "reconnect"):
        spots = [
            (event.time, episode.lambda2[step_at(episode, event.time)])
            for episode in episodes
            for event in (dropout_events if kind == "dropout" else link_events)(episode)
            if event.kind == kind
        ]
        if spots:
            ax.scatter(*np.transpose(spots), label=kind, zorder=3, clip_on=False, **EVENT_MARKS[kind])
    ax.axhline(EPSILON, color="#777777", linestyle=":", linewidth=0.8)
    threshold = f"$\\varepsilon$ =\n{EPSILON:g}"  # that of the metrics, which a controller's own need not be
    ax.annotate(threshold, (1.0, EPSILON), (2, 0), ("axes fraction", "data"), "offset points", va="center")
    ax.set(xlabel="time (s)", ylabel=r"$\lambda_2$")
    ax.margins(x=0.0)


def plot_lambda2(episodes: Episode | Sequence[Episode] | Mapping[str, Episode], ax: Axes | None = None) -> Axes:
    """Draw λ₂ of each episode against time, with ε and each split. A dict's keys name the curves. Return the axes."""
    shown = listed_episodes(episodes)
    axes = axes_or_new(ax, (6.0, 2.8))
    draw_lambda2(axes, shown)
    legend_of(axes, [axes], fontsize="small")
    return axes
