"""Where a batched step's time goes, for 1,024 connected teams of 10 in mid-crossing."""

from common import NAVIGATION, median_seconds, publish

import gymnasium as gym
import numba
import numpy as np
from conn_envs.envs.step import ASSESS, COMMAND, MOVE
from conn_envs.world.fiedler import fiedler_value

from conn_envs.envs.batch import GOALS, OBSTACLE_COUNT, POSITIONS, VELOCITIES, empty_scratch, limits_of
from conn_envs.world.graph import build_graph
from conn_envs.world.sensing import observe

WORLDS, EPISODE = 1_024, 600


@numba.njit(_nrt=False)
def assess_in_part(batch, scratch, observations, with_lambda2, with_observation):
    for world in range(len(observations)):
        limits, robots = limits_of(batch, world), batch.robots[world]
        p, obstacles = robots[POSITIONS], batch.obstacles[world][: batch.counters[world, OBSTACLE_COUNT]]
        links, _ = build_graph(p, limits.comm_radius, scratch.graph)
        if with_lambda2:
            fiedler_value(scratch.graph, links, limits.comm_radius, scratch.lanczos)
        if with_observation:
            observe(
                p,
                p,
                robots[VELOCITIES],
                robots[GOALS],
                obstacles,
                limits,
                scratch.graph,
                links,
                0.0,
                scratch.senses,
                observations[world],
            )


def main() -> None:
    env = gym.make_vec(NAVIGATION, WORLDS, num_threads=1, time_limit=1e5)
    env.reset(seed=0)
    still = np.zeros((WORLDS, 10, 2))
    for push in [1.0] * 7 + [0.0] * 80 + [-1.0] * 7:  # into the obstacle field, in formation
        observations = env.step(still + np.array([push, 0.0]))[0]
    simulation, scratch = env.simulation, empty_scratch(10, 0)
    runs = {
        "step": lambda: env.step(still),
        **{phase: lambda phase=phase: simulation._run(phase, still, observations) for phase in (COMMAND, MOVE, ASSESS)},
        "graph": lambda: assess_in_part(simulation.batch, scratch, observations, False, False),
        "lambda2": lambda: assess_in_part(simulation.batch, scratch, observations, True, False),
        "observe": lambda: assess_in_part(simulation.batch, scratch, observations, False, True),
    }
    t = median_seconds(runs, rounds=200)
    parts = {
        "λ₂ (skipped for a disconnected team)": t["lambda2"] - t["graph"],
        "observation: neighbours and rays": t["observe"] - t["graph"],
        "reset, spread over 600 steps": median_seconds({"": env.reset})[""] / EPISODE,
        "motion and swept collisions": t[MOVE],
        "links and connected parts": t["graph"],
        "reward, cost and ending": t[ASSESS] - t["lambda2"] - t["observe"] + t["graph"],
        "actions and limits": t[COMMAND],
        "Python: checks, copies, info": t["step"] - t[COMMAND] - t[MOVE] - t[ASSESS],
    }
    rows = [
        [k, f"{1e6 * v / WORLDS:.2f}", f"{100 * v / sum(parts.values()):.0f}"]
        for k, v in sorted(parts.items(), key=lambda e: -e[1])
    ]
    publish("step-profile", ["part", "µs a world-step", "%"], rows)


if __name__ == "__main__":
    main()
