"""Where a batched step's time goes, by stage, for 1,024 teams of 10 that cross the clutter."""

import time
from collections import Counter
from unittest import mock

from common import NAVIGATION, publish

import gymnasium as gym

from conn_envs.envs import pipeline
from conn_envs.envs.simulation import Simulation

from workloads import CROSSING, crossing

WORLDS, ROUNDS = 1_024, 3


def main() -> None:
    run, _ = crossing(gym.make_vec(NAVIGATION, WORLDS, num_threads=1, autoreset_mode="same_step"))
    seconds: Counter[str] = Counter()
    run_stages = pipeline.run_stages

    def timed(label: str, function):
        def call(*arguments):
            began = time.perf_counter()
            result = function(*arguments)
            seconds[label] += time.perf_counter() - began
            return result

        return call

    def run_timed_stages(stages, *where):
        run_stages([timed(stage.__name__, stage) for stage in stages], *where)

    with (
        mock.patch.object(pipeline, "run_stages", run_timed_stages),
        mock.patch.object(Simulation, "load_all", timed(f"new maps, one in {CROSSING} steps", Simulation.load_all)),
    ):
        for _ in range(ROUNDS):
            timed("whole", run)()
    whole = seconds.pop("whole")
    seconds["Python: checks, copies, info"] = whole - seconds.total()
    steps = ROUNDS * WORLDS * CROSSING
    rows = [[label, f"{1e6 * part / steps:.2f}", f"{100 * part / whole:.0f}"] for label, part in seconds.most_common()]
    publish("step-profile", ["part", "µs a world-step", "%"], rows)


if __name__ == "__main__":
    main()
