"""The four APIs behind one face, so that a test can ask the same of each."""

import gymnasium as gym
import numpy as np
import pettingzoo

from support import NAVIGATION

APIS = ["gymnasium", "vector", "parallel", "aec"]


class Team:
    """One world. `reset` gives the (N, K) observations, and `step` those, the mean reward and whether it ended."""

    def __init__(self, api, env_id=NAVIGATION, **options):
        self.api = api
        if api in ("parallel", "aec"):
            self.env = pettingzoo.make(api, env_id, **options)
        else:
            self.env = gym.make(env_id, **options) if api == "gymnasium" else gym.make_vec(env_id, 1, **options)

    @property
    def core(self):
        return self.env.unwrapped

    @property
    def scenario(self):
        return self.core.scenarios[0] if self.api == "vector" else self.core.scenario

    def _team(self, observations):
        if self.api in ("gymnasium", "vector"):
            assert observations in self.env.observation_space
            return observations[0] if self.api == "vector" else observations
        if self.api == "aec":
            observations = {agent: self.env.observe(agent) for agent in self.env.possible_agents}
        assert all(seen in self.env.observation_space(agent) for agent, seen in observations.items())
        return np.stack(list(observations.values()))

    def reset(self, seed=None, **options):
        result = self.env.reset(seed=seed, options=options or None)
        return self._team(result and result[0])

    def step(self, action=(0.5, 0.25)):
        env, actions = self.env, np.tile(action, (self.core.simulation.num_robots, 1))
        if self.api == "aec":
            env.step(action)
            while env.agent_selection != "robot_0":
                env.step(action)
            return self._team(None), np.mean(list(env.rewards.values())), env.truncations["robot_0"]
        if self.api == "parallel":
            seen, rewards, _, truncated, _ = env.step(dict.fromkeys(env.agents, action))
            return self._team(seen), np.mean(list(rewards.values())), truncated["robot_0"]
        seen, reward, _, truncated, _ = env.step(actions[None] if self.api == "vector" else actions)
        return self._team(seen), np.mean(reward), bool(np.all(truncated))

    def fly(self, steps=3):
        return np.concatenate([np.append(*self.step()[:2]) for _ in range(steps)])
