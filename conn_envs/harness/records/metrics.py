"""The numbers by which an episode is judged."""

import dataclasses
import math
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from conn_envs._notebook import html_table
from conn_envs._options import plain
from conn_envs._types import Array
from conn_envs.envs.trace import Trace
from conn_envs.harness.ending import off_goal
from conn_envs.harness.explaining.splits import outages_of
from conn_envs.scenario.limits import EPSILON
from conn_envs.scenario.scenario import Scenario


@dataclass(frozen=True)
class Metrics:
    """Times are in seconds and lengths in metres. docs/harness.md defines each."""

    success_pct: float
    team_success: bool
    connected_pct: float
    makespan: float
    collisions: int
    min_clearance: float
    above_epsilon_pct: float
    time_to_reconnect: float | None
    time_to_epsilon: float | None
    path_length: float
    control_effort: float
    qp_fallbacks: int
    shield_interventions: int
    altitude_error: float | None
    # Wall-clock times differ between runs that are otherwise equal.
    planning_time_median: float = field(compare=False)
    planning_time_p99: float = field(compare=False)
    messages_sent: int = 0
    bytes_sent: int = 0
    # None only in results of an earlier release that do not tell.
    time_disconnected: float | None = None
    longest_outage: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON values: the infinite clearance of a lone robot on an empty map is None."""
        return {name: None if value == math.inf else plain(value) for name, value in dataclasses.asdict(self).items()}

    def as_text(self) -> dict[str, str]:
        """Those that have a value, rounded for reading."""
        known = {name: value for name, value in self.to_dict().items() if value is not None}
        return {name: f"{value:.4g}" if isinstance(value, float) else str(value) for name, value in known.items()}

    def _repr_html_(self) -> str:
        return html_table("", ["metric", "value"], self.as_text().items())

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> Self:
        values = plain(values)
        for name, value in values.items():
            if not (value is None or isinstance(value, int | float)):
                raise ValueError(f"metric {name} is not a number")
        lone: dict[str, Any] = {"min_clearance": math.inf} if values["min_clearance"] is None else {}
        return cls(**(values | lone))


@dataclass
class Tally:
    """What a rollout counts as it goes, beside the trace."""

    arrival: int | None = None
    """The step since which the team has been at its goals and connected."""
    min_clearance: float = math.inf
    qp_fallbacks: int = 0
    shield_interventions: int = 0
    messages_sent: int = 0
    bytes_sent: int = 0
    planning_times: list[float] = field(default_factory=list)
    landing_steps: Array | float = math.inf
    """The step at whose end each robot drops out."""

    def active(self, trace: Trace) -> Array:
        """(T + 1, N) bool."""
        return np.arange(len(trace))[:, None] < np.broadcast_to(self.landing_steps, trace["positions"].shape[1])


def _first_time(holds: Array, dt: float) -> float | None:
    return float(holds.argmax() * dt) if holds.any() else None


def outages(connected: Array, dt: float) -> dict[str, Any]:
    """The metrics of time out of contact, from an episode's (T + 1,) flags. A step counts by the state it ends in."""
    lengths = [end - first for first, end in outages_of(connected[1:])]
    return {"time_disconnected": float(sum(lengths) * dt), "longest_outage": float(max(lengths, default=0) * dt)}


def measure(scenario: Scenario, dt: float, trace: Trace, tally: Tally) -> Metrics:
    positions = trace["positions"]
    above_epsilon = trace["lambda2"] >= EPSILON
    collided = trace["collided"].any(axis=0)
    active = tally.active(trace)
    starters = np.count_nonzero(active[0])
    succeeded = ~(off_goal(scenario, positions[-1]) | collided)[active[-1]]
    median, p99 = np.percentile(tally.planning_times or [0.0], [50, 99]).tolist()
    altitudes = trace["altitudes"] if "altitudes" in trace else None  # noqa: SIM401
    commanded = trace["commanded" if "commanded" in trace else "accelerations"]
    return Metrics(
        success_pct=100.0 * float(succeeded.mean()),
        team_success=bool(succeeded.all() and not collided.any()),
        connected_pct=100.0 * float(trace["connected"][1:].mean()),
        makespan=scenario.time_limit if tally.arrival is None else tally.arrival * dt,
        collisions=int(collided.sum()),
        min_clearance=tally.min_clearance,
        above_epsilon_pct=100.0 * float(above_epsilon[1:].mean()),
        time_to_reconnect=_first_time(trace["connected"], dt),
        time_to_epsilon=_first_time(above_epsilon, dt),
        path_length=float(np.linalg.norm(np.diff(positions, axis=0), axis=2).sum() / starters),
        control_effort=float(np.square(commanded).sum() * dt / starters),
        qp_fallbacks=tally.qp_fallbacks,
        shield_interventions=tally.shield_interventions,
        altitude_error=None if altitudes is None else float(abs(altitudes - altitudes[0])[active].max()),
        planning_time_median=median,
        planning_time_p99=p99,
        messages_sent=tally.messages_sent,
        bytes_sent=tally.bytes_sent,
        **outages(trace["connected"], dt),
    )
