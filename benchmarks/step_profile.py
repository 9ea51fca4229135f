"""Where a batched step's time goes, for 1,024 teams of 10 that cross the clutter."""

import contextlib
import time
from collections import Counter
from unittest import mock

from common import NAVIGATION, publish

import gymnasium as gym

from conn_envs.envs import assess, stepper
from conn_envs.envs.simulation import Simulation

from workloads import CROSSING, crossing

WORLDS, ROUNDS = 1_024, 3
PARTS = {
    "links, observations and rewards": (assess, "_assess_some"),
    "λ₂": (assess, "solve_laplacians"),
    "actions, motion and swept collisions": (stepper, "advance_worlds"),
    f"new maps, one in {CROSSING} steps": (Simulation, "load_all"),
}


def main() -> None:
    run, _ = crossing(gym.make_vec(NAVIGATION, WORLDS, num_threads=1, autoreset_mode="same_step"))
    seconds: Counter[str] = Counter()

    def timed(label: str, function):
        def call(*arguments):
            began = time.perf_counter()
            result = function(*arguments)
            seconds[label] += time.perf_counter() - began
            return result

        return call

    with contextlib.ExitStack() as stack:
        for label, (owner, name) in PARTS.items():
            stack.enter_context(mock.patch.object(owner, name, timed(label, getattr(owner, name))))
        for _ in range(ROUNDS):
            timed("whole", run)()
    whole = seconds.pop("whole")
    seconds["Python: checks, copies, info"] = whole - seconds.total()
    steps = ROUNDS * WORLDS * CROSSING
    rows = [[label, f"{1e6 * part / steps:.2f}", f"{100 * part / whole:.0f}"] for label, part in seconds.most_common()]
    publish("step-profile", ["part", "µs a world-step", "%"], rows)


if __name__ == "__main__":
    main()
