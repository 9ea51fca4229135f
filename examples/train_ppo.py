"""Train one policy, shared by all robots, with Stable-Baselines3 PPO on the batched environment.

    python examples/train_ppo.py --steps 30000000 --out out/ppo

It writes the learning curve, and the policy's weights as plain arrays for examples/learned_policy.py.
"""

import argparse
import csv
import time
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

import conn_envs  # noqa: F401  (registers the environments)

TASK = {"layout": "clutter", "num_robots": 4, "obstacle_density": 0.1}
FIRST_TRAINING_SEED = 1_000_000  # far from the seeds that results are reported on


class RobotsAsEnvs(VecEnv):
    """Presents each robot of each world to Stable-Baselines3 as an environment of its own."""

    def __init__(self, worlds: int, **task: Any) -> None:
        self.worlds: Any = gym.make_vec("conn_envs/Navigation-v0", worlds, autoreset_mode="same_step", **task)
        team = self.worlds.single_observation_space
        self.robots = team.shape[0]
        self.finished: list[tuple[float, float, float]] = []
        self._returns = np.zeros(worlds)
        self._collided = np.zeros(worlds, bool)
        observations, actions = gym.spaces.Box(team.low[0], team.high[0]), gym.spaces.Box(-1.0, 1.0, (2,))
        super().__init__(worlds * self.robots, observations, actions)

    def reset(self) -> np.ndarray:
        observations, _ = self.worlds.reset(seed=FIRST_TRAINING_SEED + (self._seeds[0] or 0))
        return observations.reshape(self.num_envs, -1)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions.reshape(-1, self.robots, 2)

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observations, rewards, terminated, truncated, info = self.worlds.step(self._actions)
        ended = terminated | truncated
        self._returns += rewards
        self._collided |= info["collided"] > 0
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for world in np.flatnonzero(ended):
            self.finished.append((self._returns[world], info["final_info"]["at_goal"][world], self._collided[world]))
            self._returns[world], self._collided[world] = 0.0, False
            for robot, last in enumerate(info["final_obs"][world]):
                infos[world * self.robots + robot] = {
                    "terminal_observation": last,
                    "TimeLimit.truncated": truncated[world],
                }
        robot_rewards = self.worlds.robot_rewards.ravel()
        return observations.reshape(self.num_envs, -1), robot_rewards, ended.repeat(self.robots), infos

    def close(self) -> None:
        self.worlds.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self.worlds, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        setattr(self.worlds, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


class Curve(BaseCallback):
    """Averages the training episodes that finish, 500 at a time."""

    def __init__(self, env: RobotsAsEnvs) -> None:
        super().__init__()
        self.env, self.began = env, time.perf_counter()
        self.rows = [("steps", "minutes", "return", "at_goal_pct", "episodes_with_collision_pct")]

    def _on_step(self) -> bool:
        if len(self.env.finished) >= 500:
            episode_return, at_goal, collided = np.mean(self.env.finished, axis=0)
            self.env.finished.clear()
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
    env = RobotsAsEnvs(args.worlds, **TASK)
    model = PPO(
        "MlpPolicy",
        VecNormalize(env, norm_obs=False, gamma=0.98),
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
    curve = Curve(env)
    model.learn(args.steps, callback=curve)

    args.out.mkdir(parents=True, exist_ok=True)
    save_weights(model, args.out / "policy.npz")
    with open(args.out / "curve.csv", "w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(curve.rows)
    minutes = (time.perf_counter() - curve.began) / 60
    print(f"trained for {model.num_timesteps} steps in {minutes:.1f} min; wrote {args.out}")


if __name__ == "__main__":
    main()
