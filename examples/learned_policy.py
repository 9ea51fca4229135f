"""Run the policy that train_ppo.py saved through the harness. It needs NumPy only.

conn-envs bench -c examples/learned_policy.py:load -c mpc-clf-cbf --dt 0.1
"""

from pathlib import Path

import numpy as np

import conn_envs

PUBLISHED = Path(__file__).parents[1] / "assets" / "results" / "ppo" / "policy.npz"
GUIDED_SIZE = 92


def load(weights: str | Path = PUBLISHED) -> conn_envs.PolicyController:
    with np.load(weights) as arrays:
        layers = [(arrays[f"weight{k}"], arrays[f"bias{k}"]) for k in range(len(arrays) // 2)]

    def policy(observations: np.ndarray) -> np.ndarray:
        values = observations
        for weight, bias in layers[:-1]:
            values = np.maximum(values @ weight.T + bias, 0.0)
        return values @ layers[-1][0].T + layers[-1][1]

    guided = layers[0][0].shape[1] == GUIDED_SIZE
    return conn_envs.PolicyController(policy, observation="guided" if guided else None)
