import json
import threading

import numpy as np
import pytest

from conn_envs.cli import main
from conn_envs.sweeps import progress

RUN = ["run", "--layout", "regroup", "-n", "3", "--dt", "0.1", "-o", "time_limit=1", "--json"]


class Waiting:
    """Holds still, and at half a second waits until that has been shown."""

    shown = threading.Event()

    def reset(self, scenario, dt):
        self.shown.clear()

    def act(self, state):
        assert state.time < 0.45 or self.shown.wait(60)
        return np.zeros_like(state.positions)


@pytest.mark.parametrize("terminal", [False, True])
def test_a_long_run_shows_how_far_it_is(terminal, monkeypatch, capsys):
    def status(*arguments, original=progress._status):
        share, words = original(*arguments)
        if share == 0.5:
            Waiting.shown.set()
        return share, words

    monkeypatch.setattr("conn_envs.sweeps.jobs.make_controller", lambda name: Waiting())
    for name, value in (("QUIET_SECONDS", 0), ("LINE_PERIOD", 0.01), ("_status", status)):
        monkeypatch.setattr(progress, name, value)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("FORCE_COLOR", "1") if terminal else monkeypatch.delenv("FORCE_COLOR", raising=False)
    assert main([*RUN, "-c", "pd"]) == 0
    output, error = capsys.readouterr()
    assert json.loads(output)["path_length"] == 0
    assert "0.5 of 1 s simulated, 3/3 robots home" in error and ("\x1b[" in error) == terminal


def test_a_run_that_ends_in_the_quiet_time_shows_nothing(monkeypatch, capsys):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 3600)
    assert main([*RUN, "-c", "pd"]) == 0
    assert "simulated" not in capsys.readouterr().err
