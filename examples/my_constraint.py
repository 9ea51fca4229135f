"""A constraint on pairs, in plain NumPy and with no edit to conn-envs: robots keep out of each other's downwash.

conn-envs run --layout swap --parameter constraints=examples/my_constraint.py:downwash --dt 0.1
"""

import numpy as np

from controllers import Prediction, Rows


class KeepApart:
    """h = |r|² − distance² ≥ 0 for the offset r of each pair, held by ḧ + 2k ḣ + k² h ≥ 0."""

    def __init__(self, distance: float, gain: float = 1.5) -> None:
        self.distance, self.gain = distance, gain

    def __repr__(self) -> str:  # what sweeps store
        return f"KeepApart({self.distance}, {self.gain})"

    def rows(self, prediction: Prediction) -> Rows:
        i, j = prediction.pairs_within(self.distance + 4.0 * prediction.scenario.max_speed / self.gain)
        r = prediction.positions[i] - prediction.others.positions[j]
        w = prediction.velocities[i] - prediction.others.velocities[j]
        # Rows hold only at samples, and on a guess of what the others do, so aim a fifth wider.
        h, rate, drift = np.vecdot(r, r) - (1.2 * self.distance) ** 2, 2.0 * np.vecdot(r, w), 2.0 * np.vecdot(w, w)
        # ḧ = drift + 2 r·(uᵢ − uⱼ), and each robot of the pair does half.
        return Rows(robots=i, normals=2.0 * r, bounds=-0.5 * (drift + 2.0 * self.gain * rate + self.gain**2 * h))

    def broken(self, prediction: Prediction) -> np.ndarray:  # optional: for the episode's report
        return np.isin(np.arange(len(prediction.positions)), prediction.pairs_within(self.distance)[0])


downwash = KeepApart(5.0)
