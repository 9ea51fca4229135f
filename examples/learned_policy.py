"""Run the policy that train_ppo.py saved through the harness. It needs NumPy only.

conn-envs bench -c examples/learned_policy.py:load -c mpc-clf-cbf --num-robots 4 --obstacle-density 0.1 --dt 0.1
"""

from pathlib import Path

import numpy as np

import conn_envs

PUBLISHED = Path(__file__).parents[1] / "assets" / "results" / "ppo" / "policy.npz"


def load(weights: str | Path = PUBLISHED) -> conn_envs.PolicyController:
    with np.load(weights) as arrays:
        layers = [(arrays[f"weight{k}"], arrays[f"bias{k}"]) for k in range(len(arrays) // 2)]

    def policy(observations: np.ndarray) -> np.ndarray:
        values = observations
        for weight, bias in layers[:-1]:
            values = np.maximum(values @ weight.T + bias, 0.0)
        return values @ layers[-1][0].T + layers[-1][1]

    return conn_envs.PolicyController(policy)
