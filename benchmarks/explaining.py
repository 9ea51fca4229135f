"""What it costs a rollout to record signals and the shield's corrections, write the report, and find the events."""

import contextlib
import functools
import runpy
import time
from unittest import mock

from common import NAVIGATION, ROOT, publish

import gymnasium as gym
import numpy as np

import conn_envs
from conn_envs.harness import rollout
from conn_envs.harness.signals import SignalLog
from controllers.planner.activity import Activity

FLOCK = runpy.run_path(str(ROOT / "examples/tutorial.py"))["Flock"]
CASES = {
    "the PD, which collides": (functools.partial(conn_envs.make_controller, "pd"), {}),
    "the tutorial's controller": (FLOCK, {}),
    "Convoy": (functools.partial(conn_envs.make_controller, "convoy"), {}),
    "CLF–CBF": (functools.partial(conn_envs.make_controller, "clf-cbf"), {}),
    "MPC–CLF–CBF": (functools.partial(conn_envs.make_controller, "mpc-clf-cbf"), {}),
    "MPC–CLF–CBF, dt = 0.01 s": (functools.partial(conn_envs.make_controller, "mpc-clf-cbf"), {"dt": 0.01}),
}
WITHOUT = (
    (rollout, "facts_of", lambda *_: []),
    (rollout, "shielded_robots", lambda *_: None),
    (SignalLog, "read", lambda *_: None),
    (Activity, "write", lambda *_: None),
)


def seconds(env, make, seed: int, *, explained: bool) -> np.ndarray:
    """Until the rollout has returned, and until its events have been read."""
    with contextlib.ExitStack() as stack:
        for patch in () if explained else WITHOUT:
            stack.enter_context(mock.patch.object(*patch))
        began = time.process_time()
        episode = conn_envs.rollout(env, make(), seed)
        returned = time.process_time()
        assert not explained or episode.events
        return np.array([returned, time.process_time()]) - began


def main() -> None:
    rows = []
    for label, (make, options) in CASES.items():
        fly = functools.partial(seconds, gym.make(NAVIGATION, **options), make)
        rounds = [[[fly(seed, explained=on) for on in (False, True)] for seed in range(3)] for _ in range(30)]
        (without, _), explained = np.min(rounds, axis=0).mean(axis=0)
        rows.append([label, f"{1e3 * without:.1f}", *(f"{ratio:.2f}" for ratio in explained / without)])
    publish("explaining", ["controller", "without (ms)", "ratio", "ratio, with its events read"], rows)


if __name__ == "__main__":
    main()
