import signal
import socket
import subprocess
import sys
import time

import psutil
import pytest

from conn_envs import Results, bench

from support import COMMAND, DATA, ROOT, needs, run

UNRULY = f"{ROOT / 'tests' / 'unruly.py'}:Unruly"
SMALL = {"num_robots": 2, "dt": 0.1, "time_limit": 2, "progress": False}


def wait_until(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def lines_in(path):
    return path.read_text().count("\n") if path.exists() else 0


def outcomes(results):
    return [(row.row, row.key, row.metrics) for row in results.rows]


def test_results_match_rollouts_whatever_the_workers():
    grid = {"layout": ["clutter", "swap"], "obstacle_density": [0, 0.1], "seeds": [3, 5], **SMALL}
    one, three = (bench(["mpc-cbf,veer=0.2", UNRULY], workers=workers, **grid) for workers in (1, 3))
    assert len(one.rows) == 12 and not one.failures and outcomes(one) == outcomes(three)
    row = one.rows[5]
    assert row.metrics == run("mpc-cbf", 5, {"veer": 0.2}, obstacle_density=0.1, num_robots=2, time_limit=2).metrics
    assert one.rerun(5).metrics == row.metrics and one.header["parameters"][row.label]["solver"] == "daqp"


def test_a_failing_controller_costs_only_its_episodes(tmp_path):
    results = bench(
        {fault: f"{UNRULY},fault={fault}" for fault in ("raise", "nan", "kill")}, seeds=4, out=tmp_path, **SMALL
    )
    doomed = {seed for seed in range(4) if run("pd", seed, num_robots=2, time_limit=0.1).scenario.starts[0, 1] > 0}
    assert 0 < len(doomed) < 4 and len(results.rows) == 12
    assert {(row.label, row.seed) for row in results.failures} == {
        (f, s) for f in ("raise", "nan", "kill") for s in doomed
    }
    for cause in ("RuntimeError: boom [red]", "robot_0 must be finite", "killed by signal 9"):
        assert cause in str(Results.load(tmp_path))


def test_a_hanging_controller_times_out():
    seed = next(s for s in range(9) if run("pd", s, num_robots=2, time_limit=0.1).scenario.starts[0, 1] > 0)
    assert "longer than" in bench(f"{UNRULY},fault=hang", seeds=[seed], episode_timeout=1, **SMALL).rows[0].error


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_sweep_leaves_no_worker_and_resumes(tmp_path, how):
    log, out = tmp_path / "log", tmp_path / "out"
    name = f"{UNRULY},pause=0.2,log={log}"
    flags = ["-c", name, "-n", "2", "--dt", "0.1", "-o", "time_limit=2", "--seeds", "12", "--out", out]

    def heed_interrupts():  # a shell has background jobs ignore them
        signal.signal(signal.SIGINT, signal.default_int_handler)

    with subprocess.Popen([*COMMAND, "bench", *flags], stderr=subprocess.DEVNULL, preexec_fn=heed_interrupts) as sweep:
        wait_until(lambda: lines_in(out / "results.jsonl") > 3)
        with pytest.raises(ValueError, match="another sweep"):
            bench("pd", out=out, **SMALL)
        workers = psutil.Process(sweep.pid).children()
        sweep.send_signal(how)
    assert workers and sweep.returncode in (130, -9)
    wait_until(lambda: all(not w.is_running() or w.status() == "zombie" for w in workers))
    before, started = Results.load(out), lines_in(log)
    assert 3 <= len(before.rows) < 12 and "Incomplete" in str(before)
    after = bench(name, seeds=12, out=out, **SMALL)
    assert [(row.row, row.seed) for row in after.rows] == [(seed, seed) for seed in range(12)]
    assert lines_in(log) - started == 12 - len(before.rows)
    assert {path.name for path in out.iterdir()} <= {"results.jsonl", ".lock"}


def test_resuming_extends_and_repairs_but_does_not_mix(tmp_path):
    path = tmp_path / "results.jsonl"
    first = bench({"a": "pd"}, seeds=2, out=tmp_path, **SMALL)
    whole = path.read_bytes()
    for controllers, change, message in (
        ({"a": "pd"}, {"dt": 0.2}, "dt was 0.1"),
        ({"a": "pd,goal_gain=2"}, {}, "goal_gain"),
    ):
        with pytest.raises(ValueError, match=f"other settings.*{message}"):
            bench(controllers, seeds=2, out=tmp_path, **(SMALL | change))
    assert path.read_bytes() == whole
    path.write_bytes(whole[:-40])
    with pytest.raises(ValueError, match="cut off in line 3"):
        Results.load(path)
    assert outcomes(bench({"a": "pd"}, seeds=3, out=tmp_path, **SMALL))[:2] == outcomes(first)
    path.write_bytes(whole.replace(first.header["package_version"].encode(), b"0.0.1"))
    with pytest.raises(ValueError, match="package_version"):
        bench({"a": "pd"}, seeds=2, out=tmp_path, **SMALL)


def test_scenario_files_and_the_shipped_examples_join_a_sweep():
    names = [f"{ROOT}/examples/my_controller.py:ShieldedPd,gain=1.5", f"{ROOT}/examples/learned_policy.py:load"]
    results = bench(names, scenario=ROOT / "assets/scenarios/clutter_8.json", seeds=1, dt=0.1, progress=False)
    own, learned = (row.metrics for row in results.rows)
    assert own.collisions == 0 and own.connected_pct == 100 and own.shield_interventions > 0 and learned.makespan < 40


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"suite": "papr"}, "'paper'"),
        ({"layout": "gapp"}, "'gap'"),
        ({"seeds": 0}, "needs from 1"),
        ({"wnd": 1}, "'wind'"),
    ],
)
def test_mistakes_stop_a_sweep_before_it_starts(tmp_path, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        bench(out=tmp_path / "out", **arguments)
    assert not (tmp_path / "out").exists()


def test_foreign_and_newer_results_are_refused(tmp_path):
    whole = (DATA / "results_v1.jsonl").read_bytes()
    for content, message in (
        (b"a,b\n1,2\n", "not a conn-envs results"),
        ((DATA / "episode_v1.npz").read_bytes(), "not a conn-envs results"),
        (whole.replace(b'"version": 1', b'"version": 2'), "newer"),
        (whole.replace(b'"seed"', b'"sead"'), "line 2 is damaged"),
    ):
        (tmp_path / "results.jsonl").write_bytes(content)
        with pytest.raises(ValueError, match=message):
            Results.load(tmp_path)


@needs("distributed")
def test_on_dask_with_a_worker_killed_mid_sweep(tmp_path):
    import distributed

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, local = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )

    def start(*command):
        return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, cwd=tmp_path)

    dask, name = (sys.executable, "-m", "dask"), f"{UNRULY},pause=0.2"
    running = [start(*dask, "scheduler", "--port", str(port), *local)]
    try:
        running += [start(*dask, "worker", address, "--nthreads", "1", "--no-nanny", *local) for _ in range(2)]
        with distributed.Client(address, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        flags = ["-c", name, "-n", "2", "--dt", "0.1", "-o", "time_limit=2", "--seeds", "16", "--out", tmp_path]
        running.append(start(*COMMAND, "bench", *flags, "--scheduler", address))
        wait_until(lambda: lines_in(tmp_path / "results.jsonl") > 2)
        running[1].kill()
        assert lines_in(tmp_path / "results.jsonl") < 17
        assert running[-1].wait(240) == 0
    finally:
        for child in running:
            child.kill()
            child.wait()
    assert outcomes(Results.load(tmp_path)) == outcomes(bench(name, seeds=16, **SMALL))
