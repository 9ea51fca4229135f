"""A shared policy in the style of CleanRL: one file, PyTorch, and Gymnasium's vector API through PerRobot.

It is PPO at its shortest, on discrete actions, to be copied and changed.
"""

import argparse

import gymnasium as gym
import torch
from torch import nn
from torch.distributions import Categorical

import conn_envs

STEPS, DISCOUNT, TRACE = 32, 0.97, 0.9


def network(inputs: int, outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, 96), nn.ReLU(), nn.Linear(96, 96), nn.ReLU(), nn.Linear(96, outputs))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--iterations", type=int, default=500)
    parser.add_argument("--worlds", type=int, default=64)
    args = parser.parse_args()

    torch.manual_seed(0)
    worlds = gym.make_vec("conn_envs/Clutter-v0", args.worlds, actions="discrete", autoreset_mode="same_step")
    envs = conn_envs.training.PerRobot(worlds)
    size = envs.single_observation_space.shape[0]
    actor, critic = network(size, envs.single_action_space.n), network(size, 1)
    optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters()])
    observations = torch.from_numpy(envs.reset(seed=1_000_000)[0])
    home: list[float] = []

    for iteration in range(args.iterations):
        optimiser.param_groups[0]["lr"] = 1.5e-3 * (1 - iteration / args.iterations)
        steps = []
        with torch.no_grad():
            for _ in range(STEPS):
                choice = Categorical(logits=actor(observations))
                actions = choice.sample()
                following, rewards, terminated, truncated, info = envs.step(actions.numpy())
                goes_on = torch.from_numpy(~(terminated | truncated))
                steps.append((observations, actions, choice.log_prob(actions), torch.tensor(rewards).float(), goes_on))
                observations = torch.from_numpy(following)
                if "final_info" in info:
                    home += info["final_info"]["success_pct"][info["_final_info"]].tolist()
            seen, actions, old_logs, rewards, goes_on = map(torch.stack, zip(*steps, strict=True))
            values = critic(torch.cat([seen, observations[None]]))[..., 0]
            advantages = torch.zeros_like(values)
            for t in reversed(range(STEPS)):
                ahead = DISCOUNT * goes_on[t] * (values[t + 1] + TRACE * advantages[t + 1])
                advantages[t] = 0.1 * rewards[t] + ahead - values[t]
        batch = [x[:STEPS].flatten(0, 1) for x in (seen, actions, old_logs, advantages, advantages + values)]
        for rows in torch.cat([torch.randperm(len(batch[0])) for _ in range(2)]).chunk(16):
            seen, actions, old_logs, gains, returns = (x[rows] for x in batch)
            gains = (gains - gains.mean()) / (gains.std() + 1e-8)
            ratios = (Categorical(logits=actor(seen)).log_prob(actions) - old_logs).exp()
            loss = -torch.min(ratios * gains, ratios.clamp(0.8, 1.2) * gains).mean()
            optimiser.zero_grad()
            (loss + (critic(seen)[:, 0] - returns).square().mean()).backward()
            optimiser.step()
        if len(home) >= 2_000 or (home and iteration == args.iterations - 1):
            print(f"iteration {iteration}: {sum(home) / len(home):.0f} % of robots home unharmed", flush=True)
            home.clear()


if __name__ == "__main__":
    main()
