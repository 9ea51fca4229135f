"""Reckless policies, and a judge of episodes that shares no code with the shield or the environment."""

import numpy as np

SAMPLES_A_STEP = 8


def judge(episode) -> tuple[float, int]:
    """The least clearance over min_distance, and the instants at which a link that was needed is missing.

    It looks between the episode's samples too, and requires that robots that start connected stay so.
    """
    scenario, n = episode.scenario, episode.scenario.num_robots
    t = np.linspace(0.0, episode.dt, SAMPLES_A_STEP + 1)[None, :, None, None]
    least, splits, together = np.inf, 0, None
    for first in range(0, len(episode.accelerations), 200):
        u = episode.accelerations[first : first + 200, None]
        p, v = (series[first : first + len(u), None] for series in (episode.positions, episode.velocities))
        path = p + v * t + u * t**2 / 2
        assert np.allclose(path[:, -1], episode.positions[first + 1 : first + 1 + len(u)], atol=1e-6)
        points = path[..., 0] + 1j * path[..., 1]
        apart = abs(points[..., :, None] - points[..., None, :])
        centres, radii = scenario.obstacles[:, 0] + 1j * scenario.obstacles[:, 1], scenario.obstacles[:, 2]
        to_obstacles = (abs(points[..., None] - centres) - radii).min(initial=np.inf)
        least = min(least, to_obstacles, apart[..., ~np.eye(n, dtype=bool)].min(initial=np.inf))
        reach = (apart <= scenario.comm_radius).astype(np.float32)
        for _ in range(n.bit_length()):
            reach = np.minimum(reach @ reach, 1.0)
        # Parts that merely brush past each other at speed have not merged, so compare with the start.
        together = reach[0, 0] if together is None else together
        splits += int((reach < together).any(axis=(2, 3)).sum())
    return least / scenario.min_distance, splits


class Reckless:
    """Full throttle: at random, away from the team, at a team mate, at an obstacle or at the edge."""

    TACTICS = ("random", "jitter", "flee", "ram", "crash", "edge")

    def __init__(self, seed: int, tactic: str | None = None) -> None:
        self._rng, self._fixed = np.random.default_rng(seed), tactic

    def reset(self, scenario, dt) -> None:
        self._scenario, self._until = scenario, 0.0

    def act(self, state) -> np.ndarray:
        rng, scenario, p = self._rng, self._scenario, state.positions
        if state.time >= self._until:
            self._until = state.time + rng.uniform(1.0, 12.0) * scenario.max_speed / scenario.max_accel
            self._tactic = self._fixed or rng.choice(self.TACTICS)
            self._victims, self._headings = rng.permutation(len(p)), rng.normal(size=p.shape)
        if self._tactic == "crash" and len(scenario.obstacles):
            offsets = scenario.obstacles[:, :2] - p[:, None]
            wish = offsets[np.arange(len(p)), np.linalg.norm(offsets, axis=2).argmin(axis=1)]
        elif self._tactic == "flee":
            wish = p - p.mean(axis=0)
        elif self._tactic == "ram":
            wish = p[self._victims] - p
        elif self._tactic == "edge":
            wish = np.tile(self._headings[0], (len(p), 1))
        else:
            wish = rng.normal(size=p.shape) if self._tactic == "jitter" else self._headings
        return scenario.max_accel * wish / np.maximum(abs(wish).max(axis=1, keepdims=True), 1e-12)
