"""Train one policy, shared by all robots, with Stable-Baselines3 PPO, and film it.

It writes the learning curve, a video, and the policy's weights as plain arrays for examples/learned_policy.py.
"""

import argparse
from pathlib import Path

import gymnasium as gym
import numpy as np
import torch
from learning_curve import FIRST_TRAINING_SEED, Curve
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecNormalize

import conn_envs
from conn_envs.training import Sb3VecEnv

DISCOUNT = 0.98


class Scoring(BaseCallback):
    def __init__(self, curve: Curve) -> None:
        super().__init__()
        self.curve = curve

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        self.curve.note(self.num_timesteps)

    _on_training_end = _on_rollout_start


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
    parser.add_argument("--env", default="conn_envs/Clutter-v0")
    parser.add_argument("--steps", type=int, default=20_000_000, help="robot-steps to train for")
    parser.add_argument("--worlds", type=int, default=160)
    parser.add_argument("--episodes", type=int, default=200, help="for each point of the curve")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path("out/ppo"))
    args = parser.parse_args()

    torch.set_num_threads(1)  # a network this small gains little from a second thread
    env = Sb3VecEnv(args.worlds, args.env)
    model = PPO(
        "MlpPolicy",
        VecNormalize(env, norm_obs=False, gamma=DISCOUNT),
        n_steps=32,
        batch_size=env.num_envs * 2,
        n_epochs=2,
        ent_coef=0.01,  # a policy that stays noisy keeps wider margins
        max_grad_norm=2.0,
        gamma=DISCOUNT,
        gae_lambda=0.9,
        learning_rate=lambda remaining: 1.5e-3 * max(remaining, 0.0),
        policy_kwargs={"net_arch": [96, 96], "activation_fn": torch.nn.ReLU, "log_std_init": -0.9},
        seed=args.seed,
        device="cpu",
    )
    env.seed(FIRST_TRAINING_SEED * (1 + args.seed))

    def policy(observations: np.ndarray) -> np.ndarray:
        return model.predict(observations, deterministic=True)[0]

    model.learn(args.steps, Scoring(Curve(policy, args.env, args.steps, args.episodes, args.out)), progress_bar=True)
    save_weights(model, args.out / "policy.npz")
    episode = conn_envs.rollout(gym.make(args.env, pool=0), conn_envs.PolicyController(policy), seed=0)
    conn_envs.save_video(episode, args.out / "episode.gif", speed=2)
    print(f"wrote curve.csv, policy.npz and episode.gif in {args.out}")


if __name__ == "__main__":
    main()
