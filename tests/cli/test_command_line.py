import json
import sys

import pytest

import conn_envs
from conn_envs.cli import main

from support import COMMAND, DATA, ROOT, needs, process, python, run

MINE = """
import numpy as np
print("loading")
class Mine:
    def reset(self, scenario, dt): print("resetting")
    def act(self, state): return np.zeros_like(state.positions)
"""
BRIEF = ["--dt", "0.1", "-o", "time_limit=1"]


@pytest.mark.slow
def test_json_is_alone_on_standard_output_and_parameters_arrive(tmp_path):
    path = ROOT / "assets/scenarios/clutter_8.json"
    done = process(
        [*COMMAND, "run", "--scenario", path, "-c", "clf-cbf", "-p", "veer=0.2", "--json", "--save", tmp_path / "e.npz"]
    )
    expected = run("clf-cbf", 0, {"veer": 0.2}, scenario=path, dt=0.01).metrics
    assert (
        conn_envs.Metrics(**json.loads(done.stdout)) == expected == conn_envs.Episode.load(tmp_path / "e.npz").metrics
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run --scenario nowhere.json", "nowhere.json: No such file"),
        ("run --layout gapp", "did you mean 'gap'"),
        ("run -c convoi", "did you mean 'convoy'"),
        ("run -p gate", "NAME=VALUE"),
        ("run -p gate_widht=1", "'gate_width'"),
        ("run -n 0", "num_robots"),
        ("run -n many", "valid integer"),
        ("run --env drone", "unknown environment"),
        ("run --video a.avi", ".gif"),
        ("run --layuot gap", "--layout"),
        ("bench --seeds few", "not a count"),
        (f"replay {DATA / 'scenario_v1.json'}", "not a conn-envs episode"),
        (f"replay {DATA / 'results_v1.jsonl'} --row 99", "no row 99"),
    ],
)
def test_errors_are_one_line(capsys, arguments, message):
    assert main(arguments.split()) != 0
    output, error = capsys.readouterr()
    assert output == "" and error.count("\n") == 1 and message in error


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("raise EOFError('empty weights')", "EOFError: empty weights"),
        ("raise BrokenPipeError(32, 'Broken pipe')", "BrokenPipeError"),
        ("raise SystemExit(0)", "SystemExit: 0"),
        ("raise ValueError", "ValueError ("),
        ("np.ones(2) + np.ones(3)", "ValueError: operands"),
    ],
)
def test_a_controllers_error_is_named_with_its_line(tmp_path, capsys, statement, message):
    (tmp_path / "mine.py").write_text(MINE.replace('print("resetting")', statement).replace('print("loading")', ""))
    assert main(["run", "-c", f"{tmp_path}/mine.py:Mine", *BRIEF]) == 1
    (error,) = (line for line in capsys.readouterr().err.splitlines() if not line.startswith("Compiling"))
    assert message in error and "mine.py, line 5" in error


def test_a_warning_that_is_the_report_is_printed_once(capsys):
    assert main(["run", "-c", f"{ROOT}/tests/unruly.py:Chatty", *BRIEF]) == 0
    error = capsys.readouterr().err
    assert error.count("gave up") == 1 and error.count("warning: uneasy") == 5


def test_list(capsys):
    for arguments, words in (
        ([], ["Crazyflie-v0", "slalom", "mpc-clf-cbf", "paper"]),
        (["clf-cbf"], ["goal_gain="]),
        (["crazyflie"], ["backend", "homing"]),
    ):
        assert main(["list", *arguments]) == 0
        output = capsys.readouterr().out
        assert all(word in output for word in words)


@pytest.mark.slow
def test_bench_then_rerun_and_watch_a_row(tmp_path, capsys):
    assert main(["bench", "--suite", "gate", "--seeds", "4-5", "-n", "2,3", "--out", str(tmp_path), *BRIEF]) == 0
    assert "gate=false" in capsys.readouterr().out and (tmp_path / "summary.tex").exists()
    assert main(["replay", str(tmp_path), "--row", "15", "--json"]) == 0
    assert conn_envs.Metrics(**json.loads(capsys.readouterr().out)) == conn_envs.Results.load(tmp_path).rows[15].metrics
    assert main(["replay", str(tmp_path), "--row", "15"]) == 0
    assert "h lists the keys" in capsys.readouterr().err


def test_replay_without_a_display_says_what_to_do():
    done = process([*COMMAND, "replay", DATA / "episode_v1.npz"], check=False)
    assert done.returncode == 1 and "--video" in done.stderr


@needs("pybullet")
def test_from_a_flight_to_trajectory_files(tmp_path):
    assert main(["run", "--env", "crazyflie", "-n", "2", "--dt", "0.1", "--crazyswarm", str(tmp_path)]) == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "crazyflies.yaml",
        "fly.py",
        "robot_0.csv",
        "robot_1.csv",
        "room.png",
    ]


@pytest.mark.slow
def test_a_users_own_controllers_module(tmp_path):
    (tmp_path / "controllers.py").write_text(MINE)
    done = process([*COMMAND, "run", "-c", "controllers:Mine", "--json", *BRIEF], cwd=tmp_path)
    assert json.loads(done.stdout)["path_length"] == 0
    process([*COMMAND, "bench", "-c", "controllers:Mine", "-c", "mpc-cbf", "--seeds", "1", *BRIEF], cwd=tmp_path)
    assert not conn_envs.Results.load(tmp_path / "out/bench").failures
    script = "import gymnasium as gym, conn_envs; gym.make('conn_envs/Navigation-v0').reset(); print('fine')\n"
    script += "conn_envs.make_controller('pd')"
    done = python(script, cwd=tmp_path, check=False)
    assert done.stdout == "fine\n" and "controllers.py shadows" in done.stderr


def test_a_controller_from_another_packages_entry_point(tmp_path):
    (tmp_path / "theirs.py").write_text(MINE)
    (info := tmp_path / "theirs-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[conn_envs.controllers]\nidle = theirs:Mine\n")
    done = process([*COMMAND, "run", "-c", "idle", "--json", *BRIEF], environment={"PYTHONPATH": str(tmp_path)})
    assert json.loads(done.stdout)["control_effort"] == 0


def test_help_and_import_load_nothing_heavy():
    done = python(
        "import sys, conn_envs; from conn_envs.cli import main\n"
        "for words in ([], ['run'], ['bench']): main([*words, '--help'])\n"
        "heavy = ('numba', 'daqp', 'osqp', 'pygame', 'pybullet', 'matplotlib')\n"
        "print('loaded:', [name for name in heavy if name in sys.modules])"
    )
    assert done.stdout.endswith("loaded: []\n") and "Usage: conn-envs bench" in done.stdout


@pytest.mark.slow
def test_compiling_is_announced_once_and_works_with_no_cache_folder(tmp_path):
    script = "import conn_envs; from conn_envs._compiling.events import announce_compilation\n"
    script += "with announce_compilation(): conn_envs.Scenario([[0, 0]], [[1, 1]])"
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert [python(script, environment=cache).stderr.count("Compiling") for _ in range(2)] == [1, 0]
    nowhere = "from numba.core import caching; caching.CacheImpl._locator_classes = []\n"
    assert "Compiling" in process([sys.executable, "-c", nowhere + script], environment=cache).stderr


def test_every_public_name_exists():
    assert all(getattr(conn_envs, name) for name in conn_envs.__all__)
