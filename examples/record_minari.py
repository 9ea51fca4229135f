"""Record a controller's rollouts as a Minari dataset, and load it back."""

import argparse

import gymnasium as gym
import minari

import conn_envs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--controller", default="convoy")
    parser.add_argument("--episodes", type=int, default=100)
    parser.add_argument("--dataset", default="conn_envs/clutter-v0")
    args = parser.parse_args()

    env = gym.make("conn_envs/Navigation-v0", num_robots=4)
    conn_envs.record_dataset(env, conn_envs.make_controller(args.controller), args.dataset, range(args.episodes))
    dataset = minari.load_dataset(args.dataset)
    print(f"{args.dataset}: {dataset.total_episodes} episodes, {dataset.total_steps} steps")


if __name__ == "__main__":
    main()
