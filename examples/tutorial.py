"""From a controller of your own, through a failed run and a sweep, to a paper's figure and table.

python examples/tutorial.py [FOLDER]      docs/tutorial.md walks through it.
"""

import sys

import gymnasium as gym
import numpy as np

import conn_envs


class Flock:
    """Heads for its goal, swerves round obstacles and team mates, and is drawn to the team's centre."""

    def __init__(self, swerve: float = 0.5, cohesion: float = 0.0) -> None:
        self.swerve = swerve
        self.cohesion = cohesion

    def reset(self, scenario: conn_envs.Scenario, dt: float) -> None:
        self.scenario = scenario

    def act(self, state: conn_envs.TeamState) -> np.ndarray:
        positions, scenario = state.positions, self.scenario
        to_goal = scenario.goals - positions
        distances = np.linalg.norm(to_goal, axis=1, keepdims=True)
        discs = np.vstack([scenario.obstacles, np.pad(positions, ((0, 0), (0, 1)))])  # a robot is a disc of radius 0
        away = positions[:, None] - discs[:, :2]
        lengths = np.linalg.norm(away, axis=2) + 1e-9
        gaps = np.where(lengths > 1e-6, lengths - discs[:, 2], np.inf)
        push = (away * (np.exp(2 - gaps / 2) / lengths)[..., None]).sum(axis=1)
        pull = (positions.mean(axis=0) - positions) / scenario.comm_radius
        on_its_way = distances / (distances + 30)
        heading = to_goal / (distances + 5) + on_its_way * (self.swerve * push + self.cohesion * pull)
        self.signals = {"gap": gaps.min(axis=1)}  # recorded at each step
        return 3 * (10 * heading - state.velocities)


def main(folder: str = "out/tutorial", seeds: int = 10) -> None:
    env = gym.make("conn_envs/Navigation-v0", num_robots=6)

    # 1. It fails. Why?
    failed = conn_envs.rollout(env, Flock(), seed=0)
    print(failed.report)
    crash = next(event for event in failed.events if event.kind == "collision")
    print("gap at the first collision:", failed.signals["gap"][round(crash.time / failed.dt), crash.robots[0]])
    failed.save(f"{folder}/failed.npz")  # conn-envs replay out/tutorial/failed.npz

    # 2. Tune both gains, on other seeds, beside a reference.
    gains = {"swerve": [0.5, 2, 8], "cohesion": [0, 1]}
    results = conn_envs.bench(
        [Flock, "convoy"], vary_parameters=gains, num_robots=6, dt=0.1, seeds=range(100, 100 + seeds), out=folder
    )
    results.plot(x="swerve", y="success_pct").figure.savefig(f"{folder}/tuning.pdf")
    results.to_latex(["success_pct", "connected_pct"], f"{folder}/table.tex")

    # 3. The same task again, before and after.
    tuned = conn_envs.rollout(env, Flock(swerve=2, cohesion=1), seed=0)
    print(tuned.report or "The tuned team arrives, unharmed and connected.")
    conn_envs.save_figure({"first try": failed, "tuned": tuned}, f"{folder}/figure.pdf", times=[10, 20, 48])


if __name__ == "__main__":
    main(*sys.argv[1:])
