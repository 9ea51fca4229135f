"""A scenario: where the robots start and must go, what is in the way, and their limits."""

import dataclasses
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from conn_envs._options import UnknownOptionError, unknown_name
from conn_envs._types import Array, PathLike
from conn_envs.scenario.checks import ScenarioError, number, positive_number, table
from conn_envs.scenario.file import read_scenario, write_scenario
from conn_envs.scenario.limits import MAX_OBSTACLES, MAX_ROBOTS, Limits
from conn_envs.scenario.placement import AT_OBSTACLE, AT_POINT, OUT_OF_BOUNDS, first_misplaced
from conn_envs.scenario.shapes import cover_shapes

PAPER_RULES = {
    "comm_radius": 40.0,
    "min_distance": 2.0,
    "max_speed": 15.0,
    "max_accel": 20.0,
    "goal_tolerance": 0.25,
    "time_limit": 60.0,
    "margin": 0.0,
}
_PAPER_BOUNDS = ((-200.0, 200.0), (-200.0, 200.0))
_SHAPES = ("walls", "boxes")


@dataclass(frozen=True, eq=False, init=False)
class Scenario:
    """One task, checked and immutable. Arguments are the keys of a scenario file: see docs/scenarios.md.

    `walls` and `boxes` are covered by discs, which join `obstacles`.
    """

    starts: Array
    """(N, 2) in m."""
    goals: Array
    """(N, 2) in m."""
    obstacles: Array
    """(M, 3): x, y, radius."""
    bounds: Array
    """[[x_min, x_max], [y_min, y_max]]."""
    comm_radius: float
    min_distance: float
    max_speed: float
    """m/s on each axis."""
    max_accel: float
    """m/s² on each axis."""
    goal_tolerance: float
    time_limit: float
    margin: float
    """Metres that controllers and the shield add to `min_distance` and take from `comm_radius`."""

    def __init__(
        self,
        starts: ArrayLike,
        goals: ArrayLike,
        obstacles: ArrayLike | None = None,
        bounds: ArrayLike | None = None,
        *,
        walls: list[dict[str, Any]] | None = None,
        boxes: list[dict[str, Any]] | None = None,
        **rules: float,
    ) -> None:
        for name in rules.keys() - PAPER_RULES.keys():
            raise UnknownOptionError(unknown_name("scenario field", name, _KEYS))
        values: dict[str, Any] = {
            name: (number if name == "margin" else positive_number)(name, value)
            for name, value in (PAPER_RULES | rules).items()
        }
        discs = table("obstacles", () if obstacles is None else obstacles, ("x", "y", "radius"), MAX_OBSTACLES)
        discs, owners = cover_shapes(discs, walls, boxes, values["min_distance"])
        arrays = {
            "starts": table("starts", starts, ("x", "y"), MAX_ROBOTS),
            "goals": table("goals", goals, ("x", "y"), MAX_ROBOTS),
            "obstacles": discs,
            "bounds": table("bounds", _PAPER_BOUNDS if bounds is None else bounds, ("min", "max"), 2),
        }
        self.__dict__.update(values, **arrays)
        self._check_sizes()
        self._check_places(owners)
        self._freeze()

    def _freeze(self) -> None:
        for array in (self.starts, self.goals, self.obstacles, self.bounds):
            array.flags.writeable = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._freeze()

    def _check_sizes(self) -> None:
        if len(self.starts) == 0:
            raise ScenarioError("starts: needs at least one robot")
        if len(self.starts) != len(self.goals):
            raise ScenarioError(f"goals: there are {len(self.starts)} starts but {len(self.goals)} goals")
        if len(self.bounds) != 2:
            raise ScenarioError("bounds: expected [[x_min, x_max], [y_min, y_max]]")
        for axis, (low, high) in enumerate(self.bounds.tolist()):
            if low >= high:
                raise ScenarioError(f"bounds[{axis}]: min {low:.12g} must be below max {high:.12g}")
        if self.obstacles[:, 2].min(initial=1.0) <= 0.0:
            index = int(np.argmax(self.obstacles[:, 2] <= 0.0))
            raise ScenarioError(f"obstacles[{index}]: radius must be positive, got {self.obstacles[index, 2]:g}")
        if not 0.0 <= self.margin < self.comm_radius / 2.0:
            raise ScenarioError(f"margin: must be from 0 to half of comm_radius, got {self.margin:g}")

    def _check_places(self, owners: list[str]) -> None:
        for name, points, spacing in (("starts", self.starts, self.min_distance), ("goals", self.goals, 0.0)):
            fault, i, k = first_misplaced(points, self.bounds, self.obstacles, spacing)
            if fault == OUT_OF_BOUNDS:
                raise ScenarioError(f"{name}[{i}]: {points[i].tolist()} is out of bounds {self.bounds.tolist()}")
            if fault == AT_OBSTACLE:
                plain = len(self.obstacles) - len(owners)
                owner = f"obstacles[{k}]" if k < plain else owners[k - plain]
                inside = np.linalg.norm(points[i] - self.obstacles[k, :2]) < self.obstacles[k, 2]
                where = "inside" if inside else f"within min_distance {spacing:g} of"
                raise ScenarioError(f"{name}[{i}]: {points[i].tolist()} is {where} an obstacle, {owner}")
            if fault == AT_POINT:
                raise ScenarioError(f"{name}[{i}]: is within min_distance {spacing:g} of {name}[{k}]")

    @property
    def num_robots(self) -> int:
        return len(self.starts)

    @property
    def limits(self) -> Limits:
        """The scalars as one tuple."""
        rules = (self.comm_radius, self.min_distance, self.max_speed, self.max_accel, self.goal_tolerance)
        return Limits._make((*self.bounds.ravel().tolist(), *rules, self.margin))

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed, checked again."""
        return type(self)(**(self.__dict__ | changes))

    def scaled(self, factor: float) -> Self:
        """A copy with every length, speed and acceleration multiplied by `factor`."""
        factor = positive_number("factor", factor)
        return self.replace(**{name: v * factor for name, v in self.__dict__.items() if name != "time_limit"})

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain lists and numbers, which `Scenario(**fields)` takes back."""
        return {field.name: np.asarray(getattr(self, field.name)).tolist() for field in dataclasses.fields(self)}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(self.limits)

    def __repr__(self) -> str:
        return f"<Scenario: {self.num_robots} robots, {len(self.obstacles)} obstacles, {self.bounds.tolist()}>"

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a scenario file. A wrong one raises `ScenarioError`, a ValueError."""
        try:
            return cls(**read_scenario(path, _KEYS))
        except ScenarioError as error:
            raise ScenarioError(f"{path}: {error}") from None

    def save(self, path: PathLike) -> None:
        fields = self.to_dict()
        if not self.margin:
            del fields["margin"]
        write_scenario(path, fields)


def check_scenario(scenario: Scenario) -> Scenario:
    if not isinstance(scenario, Scenario):
        raise ValueError(f"expected a Scenario, got {type(scenario).__name__}")
    return scenario


_KEYS = (*(field.name for field in dataclasses.fields(Scenario)), *_SHAPES)
