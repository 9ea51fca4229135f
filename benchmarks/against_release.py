"""This tree against release 0.2.0, which is taken from the git history. The two take turns, each in its own process.

python benchmarks/against_release.py [--publish] [WORKLOAD ...]
"""

import contextlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from common import ROOT, publish

import numpy as np

RELEASE = "41025ab"
# workload: what it is, its unit, rounds
ROWS = {
    "step": ("Gymnasium step, 10 robots crossing", "µs", 100),
    "shielded step": ("the same, shield on", "µs", 100),
    "parallel step": ("PettingZoo step", "µs", 100),
    "batched step": ("world-step in a batch, crossing", "µs", 41),
    "threaded step": ("the same on two threads, by the wall clock", "µs", 21),
    "batched map step": ("world-step in a batch, with sight links and the shield on a map", "µs", 7),
    "replan": ("MPC–CLF–CBF replan, 10 robots", "µs", 60),
    "reactive act": ("CLF–CBF step, 10 robots", "µs", 60),
    "rollout": ("rollout of the PD", "ms", 60),
    "large convoy": ("Convoy takes 1,000 robots across, dt = 0.1 s", "s", 1),
    "first step": ("make, reset and first step, with an empty cache", "s", 3),
    "first uses": ("the same, and then the planner, Convoy, and rooms with sight links and the shield", "s", 3),
}
USUAL = [workload for workload in ROWS if workload != "large convoy"]  # which takes minutes


@contextlib.contextmanager
def server(tree: Path, **environment: str):
    command, pipe = [sys.executable, str(ROOT / "benchmarks/workloads.py")], subprocess.PIPE
    variables = os.environ | {"PYTHONPATH": str(tree)} | environment
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=variables) as process:

        def seconds(workload: str) -> float:
            print(workload, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield seconds


def cold_seconds(tree: Path, workload: str) -> float:
    with tempfile.TemporaryDirectory() as cache, server(tree, NUMBA_CACHE_DIR=cache) as seconds:
        return seconds(workload)


def main() -> None:
    release, table = ROOT / "out" / f"release-{RELEASE}", []
    if not release.exists():  # it is kept, so that its kernels stay cached
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
        release.mkdir(parents=True)
        subprocess.run(["tar", "-x", "-C", release], input=archive, check=True)
    with server(release) as then, server(ROOT) as now:
        for workload in [word for word in sys.argv[1:] if not word.startswith("--")] or USUAL:
            label, unit, rounds = ROWS[workload]
            if workload.startswith("first"):
                times = np.array(
                    [(cold_seconds(release, workload), cold_seconds(ROOT, workload)) for _ in range(rounds)]
                )
            else:
                times = np.array([(then(workload), now(workload)) for _ in range(rounds)])
            medians = np.median(times, axis=0) * {"µs": 1e6, "ms": 1e3, "s": 1}[unit]
            table.append([label, *(f"{v:,.1f} {unit}" for v in medians), f"{np.median(times[:, 1] / times[:, 0]):.2f}"])
    publish("against-release", ["work", "0.2.0", "now", "median ratio of times"], table)


if __name__ == "__main__":
    main()
