"""The arguments of the environments."""

import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, InstanceOf, ValidationError, field_validator, model_serializer, model_validator

from conn_envs._options import NonNegative, Options, Positive, brief, plain_whole
from conn_envs.envs.dropouts import Dropouts, checked_dropouts
from conn_envs.envs.timing import count_steps, with_meant_times
from conn_envs.scenario.limits import MAX_DELAY_STEPS, MAX_ROBOTS, MAX_STEPS, RULES
from conn_envs.scenario.maps.grid import GridMap
from conn_envs.scenario.radio import Links
from conn_envs.scenario.scenario import Scenario

_STRAIN = 8.0


class RewardWeights(Options):
    """Weights of a robot's reward terms. d is its distance to its goal, before and after (d') the step.

    docs/envs/clutter.md says how the guided reward changes them.
    """

    progress: float = 1.0
    """Adds (d − d') / max_speed: the seconds of flight saved."""
    homing: float = 1.0
    """Adds ln((d + goal_tolerance) / (d' + goal_tolerance)), which keeps paying over the last metres."""
    time: float = 0.5
    """Subtracts dt while not at the goal. Nothing pays for staying, so ending the episode never loses reward."""
    collision: float = 20.0
    """Subtracts dt if it collided during the step."""
    crowding: float = 4.0
    """Subtracts dt c², where c rises from 0 to 1 as its clearance falls from 3 min_distance to min_distance."""
    disconnection: float = 0.5
    """Subtracts dt if the team ends the step disconnected."""
    effort: float = 0.02
    """Subtracts dt |u|² / max_accel² for the commanded acceleration u, which leaves out the wind."""
    strain: float = _STRAIN
    """Subtracts dt s², where s rises from 0 to 1 as a link that it needs nears its end. Guided reward only."""

    @model_serializer(mode="wrap")
    def _as_released(self, dump: Callable[[Any], dict[str, float]]) -> dict[str, float]:
        """So that a sweep which release 0.2.0 began has the same options, and resumes."""
        return {name: value for name, value in dump(self).items() if (name, value) != ("strain", _STRAIN)}


class TaskOptions(Options):
    default_layout: ClassVar[str] = "clutter"
    reports_totals: ClassVar[bool] = False
    """Whether infos also hold the episode's totals."""
    stretches_time: ClassVar[bool] = False
    """Whether an unstated time limit, a layout's or a scenario's, grows as `max_speed` falls. A map's always does."""
    fixed_at_make: ClassVar[tuple[str, ...]] = (
        *("num_robots", "dt", "render_mode"),
        *("observation", "observe_lambda2", "observation_fn", "reward", "actions"),
    )

    layout: str | Callable[..., Any] | None = None
    """Draws a scenario at each reset: a name, or your own draw(rng). Default: clutter, or lab for real robots."""
    scenario: InstanceOf[Scenario] | Path | None = None
    """A fixed scenario, or the path of its file or of a MovingAI, MAPF or db-CBS task, in place of a layout."""
    map: InstanceOf[GridMap] | Path | dict[str, Any] | None = None
    """A ROS map's YAML, a MovingAI .map, an image or a GridMap, on which each reset draws starts and goals."""
    cell_size: Positive | None = None
    """Metres to a pixel of an image, or to a cell of a MovingAI map (default 1)."""
    num_robots: Annotated[int, Field(ge=1, le=MAX_ROBOTS)] | None = None
    """Default: 10, or 8 in lab and wide, and 16 in relay."""
    obstacle_density: Annotated[float, Field(ge=0, lt=1)] | None = None
    """Share of the field that discs cover. Default: 0.2 in clutter, forest and wide, and 0.1 in recovery and relay."""
    pool: Annotated[int, Field(ge=0, le=1_000_000)] | None = None
    """Resets choose among this many scenarios, each built once; 0 draws anew. Default: 256 in building, else 0."""
    scale: Positive = 1.0
    """Multiplies every length, speed and acceleration of the layout or scenario, before the overrides."""
    dt: Annotated[float, Field(ge=1e-6, le=1e6)] = 0.1
    """Seconds for which an action is held."""
    comm_radius: Positive | None = None
    """Overrides the scenario's, in m."""
    min_distance: Positive | None = None
    """Overrides the scenario's, in m."""
    obstacle_distance: Positive | None = None
    """Overrides the scenario's, in m. By default robots keep min_distance from obstacles too."""
    max_speed: Positive | None = None
    """Overrides the scenario's, in m/s."""
    max_accel: Positive | None = None
    """Overrides the scenario's, in m/s²."""
    goal_tolerance: Positive | None = None
    """Overrides the scenario's, in m."""
    time_limit: Positive | None = None
    """Overrides the scenario's, in s."""
    margin: NonNegative | None = None
    """Overrides the scenario's, in m."""
    links: Links | None = None
    """Overrides the scenario's: range, or sight, where a link also needs a line that no obstacle touches."""
    sensing_radius: Positive | None = None
    """In m. With it the map is unknown: a robot finds the obstacles within this range that no other one hides."""
    shield: bool | Literal["local"] = False
    """Pass every action through the shield: no collision and no lost link. With local, each robot's is its own."""
    terminate_on_collision: bool = False
    """End the episode at the first collision."""
    observation: Literal["default", "guided"] = "default"
    """The guided one is made for learning. Its +x is the way along the route, and so is the action's."""
    reward: Literal["default", "guided"] = "default"
    """The guided one pays for progress along the route, and charges each robot for its own strained links."""
    actions: Literal["continuous", "discrete"] = "continuous"
    """With discrete, each robot has nine choices: 0 brakes, and 1 to 8 push, anticlockwise from +x."""
    reward_weights: RewardWeights = Field(default_factory=RewardWeights)
    """A RewardWeights, or a dict of the weights to change."""
    reward_fn: str | Callable[..., Any] | None = None
    """Your own reward, from worlds to (W, N): a function, module:attribute or file.py:attribute."""
    observation_fn: str | Callable[..., Any] | None = None
    """Your own observation, from worlds to (W, N, K), given likewise."""
    observe_lambda2: bool = True
    """False drops λ₂, the one global entry, from the observation. The guided one has it only if asked."""
    position_noise: NonNegative = 0.0
    """Standard deviation of measured positions on each axis, in m."""
    velocity_noise: NonNegative = 0.0
    """Standard deviation of measured velocities on each axis, in m/s."""
    action_delay: NonNegative = 0.0
    """Seconds before an action reaches the robots: a whole number of steps."""
    wind: NonNegative = 0.0
    """Steady push in m/s², in a direction drawn for each episode, with gusts of half that on each robot."""
    dropouts: Dropouts = None
    """Robots that land and take no further part: how many, drawn from the seed, or a list of (robot, seconds)."""
    render_mode: Literal["human", "rgb_array"] | None = None
    """A window, or frames from render()."""

    def __init__(self, **values: Any) -> None:
        if str(values.get("observation", type(self).model_fields["observation"].default)) == "guided":
            values.setdefault("observe_lambda2", False)
        super().__init__(**with_meant_times(values))

    @field_validator("layout", "reward_fn", "observation_fn", mode="before")
    @classmethod
    def _function_or_name(cls, value: Any) -> Any:
        if value is None or isinstance(value, str) or callable(value):
            return value
        if isinstance(value, os.PathLike):
            return os.fsdecode(value)
        raise ValueError(f"expected a function or a name, got {brief(value)}")

    @field_validator("shield", mode="wrap")
    @classmethod
    def _switch_or_local(cls, value: Any, check: Callable[[Any], Any]) -> Any:
        try:
            return check(value)
        except ValidationError:
            raise ValueError(f"expected true, false or 'local', got {brief(value)}") from None

    @field_validator("dropouts", mode="before")
    @classmethod
    def _count_or_pairs(cls, value: Any) -> Any:
        return checked_dropouts(value)

    @field_validator("scenario", mode="before")
    @classmethod
    def _scenario_or_path(cls, value: Any) -> Any:
        if value is None or isinstance(value, Scenario | str):
            return value
        if isinstance(value, os.PathLike):
            return os.fsdecode(value)
        raise ValueError(f"expected a Scenario or a path, got {brief(value)}")

    @field_validator("map", mode="before")
    @classmethod
    def _map_or_path(cls, value: Any) -> Any:
        if value is None or isinstance(value, GridMap | str | dict):
            return value
        if isinstance(value, os.PathLike):
            return os.fsdecode(value)
        raise ValueError(f"expected a path or a GridMap, got {brief(value)}")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.scenario is not None and (self.layout is not None or self.obstacle_density is not None):
            raise ValueError("a scenario is complete, so it takes no layout and no obstacle_density")
        if self.scenario is not None and self.pool:
            raise ValueError("a scenario is fixed, so it takes no pool")
        if self.map is not None and self.layout not in (None, "relay"):
            raise ValueError("a map takes the place of a layout, and goes with none but relay")
        if isinstance(self.scenario, Scenario) and self.map is not None:
            raise ValueError("a scenario is complete, so it takes no map: use Scenario(map=...)")
        if self.cell_size is not None and self.map is None and not isinstance(self.scenario, Path):
            raise ValueError("cell_size: is for a map or a .scen file, and there is neither")
        if self.reward_weights.strain not in (0.0, _STRAIN) and self.reward != "guided":
            raise ValueError("reward_weights.strain: only reward='guided' has this term")
        steps = self.action_delay / self.dt
        # The tolerance is wide enough for values that were float32.
        if steps > MAX_DELAY_STEPS + 0.5 or not math.isclose(steps, round(steps), rel_tol=1e-6, abs_tol=1e-6):
            raise ValueError(
                f"action_delay: {self.action_delay:g} s must be a whole number of steps of "
                f"dt = {self.dt:g} s, at most {MAX_DELAY_STEPS:,}"
            )
        if self.time_limit is not None:
            count_steps(self.time_limit, self.dt)
        return self

    @property
    def chosen_layout(self) -> str | Callable[..., Any]:
        return self.default_layout if self.layout is None else self.layout

    @property
    def layout_scale(self) -> float:
        return self.scale

    @property
    def layout_rules(self) -> dict[str, float]:
        """Those that take the place of a built-in layout's or a map's, before the overrides."""
        return {}

    @property
    def overrides(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in (*RULES, "links") if getattr(self, name) is not None}

    def adapt_task(self, task: Any) -> Any:
        """Options of your own may replace parts of the `Task` that these name."""
        return task

    def limited_to(self, name: str, steps: int | None) -> Self:
        """These options with a time limit of `steps`, which an RL API passed as its argument `name`."""
        if steps is None:
            return self
        if self.time_limit is not None:
            raise ValueError(f"give {name} or time_limit, not both")
        return self.model_copy(update={"time_limit": whole_number(name, steps, MAX_STEPS) * self.dt})


class LearningOptions(TaskOptions):
    """What the ids that are made for learning share."""

    reports_totals = True

    observation: Literal["default", "guided"] = "guided"
    reward: Literal["default", "guided"] = "guided"


def whole_number(name: str, value: Any, most: int) -> int:
    value = plain_whole(value)
    if isinstance(value, bool) or not isinstance(value, int) or not 1 <= value <= most:
        raise ValueError(f"{name}: expected a whole number from 1 to {most:,}, got {brief(value)}")
    return int(value)
