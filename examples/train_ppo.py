"""Train one policy, shared by all robots, with Stable-Baselines3 PPO on the batched environment.

    python examples/train_ppo.py --steps 30000000 --out out/ppo

It writes the learning curve, and the policy's weights as plain arrays for examples/learned_policy.py.
"""

import argparse
import csv
import time
from pathlib import Path

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

from conn_envs.training import Sb3VecEnv

TASK = {"layout": "clutter", "num_robots": 4, "obstacle_density": 0.1}
FIRST_TRAINING_SEED = 1_000_000  # far from the seeds that results are reported on


class Curve(BaseCallback):
    """Averages the robots' training episodes that finish, 2,000 at a time."""

    def __init__(self) -> None:
        super().__init__()
        self.began, self.finished = time.perf_counter(), []
        self.rows = [("steps", "minutes", "return", "at_goal_pct", "collided_pct")]

    def _on_step(self) -> bool:
        last_infos = (self.locals["infos"][k] for k in np.flatnonzero(self.locals["dones"]))
        self.finished += [(info["episode"]["r"], info["at_goal"], info["ever_collided"]) for info in last_infos]
        if len(self.finished) >= 2_000:
            episode_return, at_goal, collided = np.mean(self.finished, axis=0)
            self.finished.clear()
            figures = ((time.perf_counter() - self.began) / 60, episode_return, 100 * at_goal, 100 * collided)
            self.rows.append((str(self.num_timesteps), *(f"{figure:.2f}" for figure in figures)))
            print(dict(zip(self.rows[0], self.rows[-1], strict=True)), flush=True)
        return True


def save_weights(model: PPO, path: Path) -> None:
    layers = [*model.policy.mlp_extractor.policy_net[::2], model.policy.action_net]
    arrays = {
        f"{part}{k}": getattr(layer, part).detach().numpy()
        for k, layer in enumerate(layers)
        for part in ("weight", "bias")
    }
    np.savez(path, **arrays)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--steps", type=int, default=30_000_000, help="robot-steps to train for")
    parser.add_argument("--worlds", type=int, default=128)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path("out/ppo"))
    args = parser.parse_args()

    torch.set_num_threads(1)  # a network this small gains little from a second thread
    env = Sb3VecEnv(args.worlds, **TASK)
    model = PPO(
        "MlpPolicy",
        VecNormalize(VecMonitor(env), norm_obs=False, gamma=0.98),
        n_steps=64,
        batch_size=env.num_envs * 4,
        n_epochs=4,
        gamma=0.98,
        gae_lambda=0.9,
        learning_rate=lambda remaining: 1e-3 * remaining,
        policy_kwargs={"net_arch": [96, 96], "activation_fn": torch.nn.ReLU, "log_std_init": -0.7},
        seed=args.seed,
        device="cpu",
    )
    env.seed(FIRST_TRAINING_SEED + args.seed)
    curve = Curve()
    model.learn(args.steps, callback=curve)

    args.out.mkdir(parents=True, exist_ok=True)
    save_weights(model, args.out / "policy.npz")
    with open(args.out / "curve.csv", "w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(curve.rows)
    minutes = (time.perf_counter() - curve.began) / 60
    print(f"trained for {model.num_timesteps} steps in {minutes:.1f} min; wrote {args.out}")


if __name__ == "__main__":
    main()
