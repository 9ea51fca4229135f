"""What it costs a rollout to record signals and the shield's corrections, write the report, and find the events."""

import contextlib
import functools
import runpy
import time
from unittest import mock

from common import NAVIGATION, ROOT, publish, seconds_by_round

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
    (Activity, "of", lambda *_: {}),
)


def fly(env, make, *, explained: bool) -> None:
    with contextlib.ExitStack() as stack:
        for patch in () if explained else WITHOUT:
            stack.enter_context(mock.patch.object(*patch))
        for seed in range(3):
            episode = conn_envs.rollout(env, make(), seed)
            assert not explained or episode.events


def main() -> None:
    rows = []
    for label, (make, options) in CASES.items():
        env = gym.make(NAVIGATION, **options)
        runs = {name: functools.partial(fly, env, make, explained=name == "with") for name in ("without", "with")}
        runs["with"]()
        times = seconds_by_round(runs, 31, time.process_time)
        medians = (f"{1e3 * np.median(seconds) / 3:.1f}" for seconds in times.values())
        rows.append([label, *medians, f"{np.median(times['with'] / times['without']):.2f}"])
    publish("explaining", ["controller", "without (ms)", "with (ms)", "median ratio"], rows)


if __name__ == "__main__":
    main()
