"""Proximal policy optimisation (Schulman et al., 2017), for one Gaussian policy that all robots share."""

from typing import NamedTuple

import numpy as np

from conn_envs._types import Array
from controllers.learned.network import Adam, Network

_DISCOUNT = 0.98
_TRACE = 0.9  # λ of the generalised advantage estimate
_CLIP = 0.2
_EPOCHS = 2
_MINIBATCH = 2_048


class Experience(NamedTuple):
    """Each is (steps, robots, ...). The first two have one more step: where the robots then stood."""

    observations: Array
    critic_inputs: Array
    actions: Array
    means: Array  # round which the actions were drawn
    rewards: Array
    terminated: Array
    restarted: Array  # this step only began an episode, and teaches nothing


def advantages_of(experience: Experience, values: Array) -> Array:
    advantages = np.zeros_like(experience.rewards)
    later = 0.0
    for step in reversed(range(len(advantages))):
        ahead = _DISCOUNT * ~experience.terminated[step] * (values[step + 1] + _TRACE * later)
        later = advantages[step] = (experience.rewards[step] + ahead - values[step]) * ~experience.restarted[step]
    return advantages


def policy_slopes(means: Array, old_means: Array, actions: Array, advantages: Array, spread: float) -> Array:
    """Of the clipped loss, −mean(min(r A, clip(r) A)) for the likelihood ratio r, with respect to `means`."""
    errors = (actions - means) / spread
    old_errors = (actions - old_means) / spread
    ratios = np.exp(0.5 * (old_errors * old_errors - errors * errors).sum(axis=1).clip(-20.0, 20.0))
    counted = np.where(advantages > 0.0, ratios < 1.0 + _CLIP, ratios > 1.0 - _CLIP)
    return errors * (counted * ratios * advantages / (-spread * len(means)))[:, None]


class Learner:
    def __init__(self, policy: Network, critic: Network, rng: np.random.Generator) -> None:
        self._policy = policy
        self._critic = critic
        self._rng = rng
        self._optimisers = Adam(policy.parameters, 1.0), Adam(critic.parameters, 1.0)

    def learn(self, experience: Experience, spread: float, rate: float) -> None:
        """`spread` is the standard deviation with which the actions were drawn."""
        values = np.stack([self._critic(inputs)[:, 0] for inputs in experience.critic_inputs])
        advantages = advantages_of(experience, values).ravel()
        returns = advantages + values[:-1].ravel()
        usable = np.flatnonzero(~experience.restarted)
        observations, critic_inputs, actions, old_means = (
            array.reshape(-1, array.shape[2]) for array in experience[:4]
        )
        for _ in range(_EPOCHS):
            for rows in np.array_split(self._rng.permutation(usable), max(len(usable) // _MINIBATCH, 1)):
                gains = advantages[rows]
                gains = (gains - gains.mean()) / (gains.std() + 1e-8)
                acting = self._policy.activations(observations[rows])
                slopes = policy_slopes(acting[-1], old_means[rows], actions[rows], gains, spread)
                self._optimisers[0].descend(self._policy.gradient(acting, slopes), rate)
                judging = self._critic.activations(critic_inputs[rows])
                errors = (judging[-1] - returns[rows, None]) / len(rows)
                self._optimisers[1].descend(self._critic.gradient(judging, errors), rate)
