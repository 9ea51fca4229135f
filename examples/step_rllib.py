"""Wrap the environment for RLlib and step it for two episodes. Ray itself is not started."""

from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv

from conn_envs import navigation_v0


def main() -> None:
    env = ParallelPettingZooEnv(navigation_v0.parallel_env(num_robots=4, shield=True, max_cycles=50))
    for seed in range(2):
        observations, _ = env.reset(seed=seed)
        steps, total, ended = 0, 0.0, False
        while not ended:
            actions = {agent: env.action_space[agent].sample() for agent in observations}
            observations, rewards, terminated, truncated, _ = env.step(actions)
            steps, total = steps + 1, total + sum(rewards.values())
            ended = terminated["__all__"] or truncated["__all__"]
        print(f"episode {seed}: {steps} steps, return {total:.1f}")


if __name__ == "__main__":
    main()
