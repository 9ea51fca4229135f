"""Train a shared PPO policy on the PettingZoo environment through SuperSuit.

This is the usual PettingZoo route. train_ppo.py does the same on the batched environment, faster.
"""

import argparse

import supersuit
from stable_baselines3 import PPO

import conn_envs
from conn_envs import navigation_v0

TASK = {"num_robots": 4, "obstacle_density": 0.1}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--steps", type=int, default=2_000_000, help="robot-steps to train for")
    args = parser.parse_args()

    env = supersuit.pettingzoo_env_to_vec_env_v1(navigation_v0.parallel_env(**TASK))
    env = supersuit.concat_vec_envs_v1(env, 8, num_cpus=0, base_class="stable_baselines3")
    # PPO(seed=...) calls a method that SuperSuit's vector environment lacks, so seed it by a reset.
    env.venv.reset(seed=1_000_000)
    model = PPO("MlpPolicy", env, n_steps=128, batch_size=512, n_epochs=4, gamma=0.98, learning_rate=1e-3, device="cpu")
    model.learn(args.steps)

    controller = conn_envs.PolicyController(lambda observations: model.predict(observations, deterministic=True)[0])
    print(conn_envs.rollout(navigation_v0.parallel_env(**TASK), controller, seed=0).metrics)


if __name__ == "__main__":
    main()
