"""The record of a rollout, taken from the simulation itself so that no wrapper can hide a step."""

from typing import Any

import numpy as np

from conn_envs._types import Array
from conn_envs.envs.batch import Outcome
from conn_envs.envs.simulation import Simulation
from conn_envs.envs.trace import Trace
from conn_envs.harness.ending import Ending
from conn_envs.harness.records.metrics import Tally
from conn_envs.harness.wrappers.translation import same_actions


class Recorder:
    """A `Watcher` of one episode: the last that began before `start`."""

    def __init__(self, simulation: Simulation) -> None:
        self.simulation = simulation
        self.trace = Trace()
        self.tally = Tally()
        self.intended: Array | None = None
        """The actions that should reach the robots now, if they are to be checked."""
        self.rounded = False
        """Whether they were rounded on their way into a wrapper's space, which is then undone."""
        self.altered = False
        """Whether other actions ever reached them."""
        self.shielded: Array | None = None
        """Whose current actions the controller's own shield corrected, if anyone's."""
        self._corrections: list[tuple[int, Array]] = []
        self.stopped = False
        self.over = False
        """Whether the simulation had ended the episode when the record stopped."""
        self._started = False
        self._views: dict[str, Any] = {}
        self._unharmed = np.zeros(simulation.num_robots, bool)

    def start(self) -> None:
        """Call after the reset, during which a wrapper may have taken steps."""
        if not self.trace:
            self._append(self.simulation.outcome())
        self._started = True

    def stop(self) -> None:
        if not self.stopped:
            outcome = self.simulation.outcome()
            self.stopped = True
            self.tally.min_clearance = outcome.min_clearance
            self.over = bool(outcome.terminated or outcome.truncated)
            collided = self.trace["collided"].max(axis=0)
            connected = bool(self.trace["connected"].any())
            self.ending = Ending.of(self.simulation, collided, ever_connected=connected)

    def before_load(self) -> None:
        if self._started:
            self.stop()
        else:
            self.trace = Trace()
            self.tally = Tally()
            self._corrections = []
            self._views = {}

    def before_step(self, actions: Array) -> None:
        if not self._views:
            self._append(self.simulation.outcome())
        if self.intended is not None and not self.stopped:
            active = self.simulation.active()
            if not same_actions(actions[0][active], self.intended[active]):
                self.altered = True
            elif self.rounded:
                np.copyto(actions[0], self.intended)

    def after_step(self) -> None:
        if not self.stopped:
            tally = self.tally
            outcome = self.simulation.outcome()
            self._append(outcome)
            step = len(self.trace) - 2
            if self.shielded is not None:
                self._corrections.append((step, self.shielded))
            if outcome.shield_changed:
                self._corrections.append((step, self.simulation.batch.signals["shield_changed"][0] > 0.0))
            tally.shield_interventions += self.shielded is not None or outcome.shield_changed > 0.0
            arrived = outcome.at_goal == 1.0 and outcome.connected
            tally.arrival = (tally.arrival or len(self.trace) - 1) if arrived else None

    def corrected(self) -> Array:
        """(T, N) bool: by the controller's shield or the environment's."""
        corrected = np.zeros((len(self.trace) - 1, self.simulation.num_robots), bool)
        for step, robots in self._corrections:
            corrected[step] |= robots
        return corrected

    def _append(self, outcome: Outcome) -> None:
        """A snapshot costs a tenth of a step, and its views stay current, so it is taken only once."""
        simulation = self.simulation
        views = self._views
        if not views:
            views.update(simulation.snapshot())
            self.tally.landing_steps = simulation.landing_steps()
            if simulation.options.wind:  # only then do the commands differ from the applied accelerations
                views["commanded"] = simulation.team().commanded
        views["collided"] = simulation.snapshot()["collided"] if outcome.collided else self._unharmed
        views["lambda2"] = outcome.lambda2
        views["connected"] = outcome.connected > 0.0
        self.trace.append(**views)
