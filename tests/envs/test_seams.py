"""A plant and a task from outside the core, which need no change inside it."""

import numpy as np
import pytest

import conn_envs
from conn_envs import Scenario
from conn_envs.envs.api.gym_env import TeamEnv
from conn_envs.envs.api.pettingzoo_env import TeamParallelEnv
from conn_envs.envs.api.vector_env import TeamVectorEnv
from conn_envs.envs.batch import all_teams
from conn_envs.envs.options import TaskOptions
from conn_envs.envs.plant import DoubleIntegrator

ACROSS = Scenario([[0, 0], [0, 9]], [[60, 0], [60, 9]], [[30, 30, 5]], time_limit=30)


class BoatOptions(TaskOptions):
    drag: float = 0.5


class Boats(DoubleIntegrator):
    """Water slows them in proportion to their speed."""

    options_type = BoatOptions

    def __init__(self, options, worlds):
        self.drag = np.zeros(worlds)

    @classmethod
    def adapt_rules(cls, rules):
        return {"margin": 0.5}

    def reset(self, world, scenario, options, seed):
        self.drag[world] = options.drag

    def advance(self, block):
        teams, worlds = all_teams(block.batch), block.worlds
        teams.velocities[worlds] *= 1 - self.drag[worlds, None, None] * 0.1
        super().advance(block)


class BoatEnv(TeamEnv):
    plant_type = Boats


class BoatVectorEnv(TeamVectorEnv):
    plant_type = Boats


def test_a_new_plant_runs_in_the_harness_with_the_shield_and_our_controllers():
    episode = conn_envs.rollout(BoatEnv(scenario=ACROSS, shield=True), conn_envs.make_controller("convoy"), seed=0)
    assert episode.metrics.team_success and episode.metrics.connected_pct == 100 and episode.scenario.margin == 0.5


def test_it_is_batched_and_takes_its_own_options():
    boats = BoatVectorEnv(2, scenario=ACROSS, drag=2, num_threads=2)
    boats.reset(seed=0)
    boats.reset(options={"reset_mask": np.array([False, True]), "drag": 4})
    for _ in range(50):
        observations, *_ = boats.step(np.full((2, 2, 2), [0.5, 0]))
    assert observations[:, 0, 2] * ACROSS.max_speed == pytest.approx([10 / 2, 10 / 4], rel=1e-3)


def test_it_is_drawn_from_above():
    env = BoatEnv(scenario=ACROSS, render_mode="rgb_array")
    env.reset(seed=0)
    assert len(np.unique(env.render())) > 10


def test_a_task_takes_another_observation_and_reward():
    class LinksSeen:
        bounds = np.zeros(1, np.float32), np.full(1, 99, np.float32)

        def observe(self, block):
            teams = block.teams[: len(block.worlds)]
            block.observations[block.worlds] = (teams["end"] - teams["first"])[:, None, None]

    class PaidAtGoal:
        def pay(self, block):
            signals = block.batch.signals
            signals["reward"][block.worlds] = signals["at_goal"][block.worlds]
            block.batch.outcomes["reward"][block.worlds] = signals["reward"][block.worlds].mean(axis=1)

    class CountingOptions(TaskOptions):
        def adapt_task(self, task):
            return task._replace(observation=LinksSeen(), reward=PaidAtGoal())

    class Counters(DoubleIntegrator):
        options_type = CountingOptions

    env = TeamParallelEnv(Counters, "counters", scenario=ACROSS.replace(goals=[[0, 0], [60, 9]]))
    env.reset(seed=0)
    observations, rewards, *_ = env.step(dict.fromkeys(env.agents, np.zeros(2)))
    assert [seen.tolist() for seen in observations.values()] == [[1], [1]] and list(rewards.values()) == [1, 0]
    assert env.observation_space("robot_0").shape == (1,)


def test_another_observation_leaves_the_default_reward_as_it_is():
    class Blind:
        bounds = np.zeros(1, np.float32), np.ones(1, np.float32)

        def observe(self, block):
            block.observations[block.worlds] = 0

    class BlindOptions(TaskOptions):
        def adapt_task(self, task):
            return task._replace(observation=Blind())

    rewards = []
    for plant in (DoubleIntegrator, type("Blinded", (DoubleIntegrator,), {"options_type": BlindOptions})):
        env = TeamParallelEnv(plant, "pair", scenario=ACROSS.replace(starts=[[0, 0], [0, 4]]))
        env.reset(seed=0)
        rewards.append(env.step(dict.fromkeys(env.agents, np.zeros(2)))[1])
    assert rewards[0] == rewards[1]
