"""A stored episode, a moment at a time."""

import numpy as np

from conn_envs.envs.moment import Moment
from conn_envs.harness.episode import Episode


def moment_of(episode: Episode, step: int) -> Moment:
    """`episode` at `step`, or at its end if it is shorter."""
    steps = len(episode.accelerations)
    end = min(step, steps) + 1
    latest = int(np.searchsorted(episode.plan_steps, step, side="right")) - 1
    plans = episode.plans[latest] if latest >= 0 and step < steps else None
    history = (episode.positions[:end], episode.lambda2[:end], episode.connected[:end], episode.collided[: end - 1])
    return Moment(episode.scenario, episode.dt, *history, plans, episode.controller, steps * episode.dt)
