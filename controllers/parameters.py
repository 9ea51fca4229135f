"""Parameters of the paper's three controllers.

Values are in the paper's units (comm_radius 40 m, max_speed/max_accel 0.75 s). `controllers.units` rescales
each scenario to those, so one set serves a field and a room. The defaults here are MPC–CLF–CBF's; each
baseline overrides them with its own from benchmarks/tune.py.
"""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_serializer, field_validator, model_validator

from conn_envs._options import Fraction, NonNegative, Positive
from conn_envs._user_code import name_of
from conn_envs.scenario.limits import EPSILON, Limits
from conn_envs.scenario.scenario import Scenario
from conn_envs.world.compensation import CompensationParameters
from conn_envs.world.terrain import Terrain, walls_of


class BarrierParameters(CompensationParameters):
    solver: Literal["daqp", "osqp"] = "daqp"
    """The QP solver."""
    shield: bool = True
    """End in the collision shield. False gives the bare method."""
    safety_gain: Positive = 4.2
    """k₁ = k₂ of the safety HOCBF, in 1/s."""
    safety_factor: Annotated[float, Field(ge=1)] = 1.1
    """The safety HOCBF keeps this many times min_distance, plus the scenario's margin."""
    connectivity_gain: Positive = 1.1
    """k₁ = k₂ of the connectivity HOCBF, in 1/s."""
    connectivity_weight: Positive = 1e8
    """γ, on the connectivity slack."""
    epsilon: Positive = EPSILON
    """ε, the threshold on λ₂."""
    fit_epsilon: bool = True
    """On the last stretch, lower ε as far as connected goals need, as those of large teams do."""
    fit_goals: bool = True
    """Once connected, come to rest at the nearest formation that keeps ε, if the goals themselves do not."""
    sight: bool = True
    """Where obstacles block links, know it and keep lines of sight. False plans as if only range counted."""
    sight_gain: Positive = 2.0
    """k₁ = k₂ of the sight HOCBF, in 1/s."""
    sight_weight: Positive = 1e4
    """On its slacks."""
    sight_berth: Positive = 0.5
    """It keeps links this many times min_distance from obstacles, or less if the goals call for that."""
    give_way: NonNegative = 0.25
    """The share of max_speed at which one end of a snagged link slides toward the other."""
    centre_relays: bool = True
    """A relay heads for the middle of its neighbours in a spanning tree. False leaves it to be dragged by its rows."""
    veer: Annotated[float, Field(ge=0, le=0.5)] = 0.05
    """Radians by which each robot aims to the right of its goal, so that symmetric stand-offs resolve."""
    constraints: tuple[Any, ...] = ()
    """Your own, beside the paper's: objects such as a Barrier, or their names as module:attribute."""

    @field_validator("constraints", mode="before")
    @classmethod
    def _one_or_several(cls, given: Any) -> Any:
        return given if isinstance(given, list | tuple) else () if given is None else (given,)

    @field_serializer("constraints", when_used="json")
    def _name_constraints(self, constraints: tuple[Any, ...]) -> list[str]:
        return [entry if isinstance(entry, str) else name_of(entry) for entry in constraints]

    def walls(self, scenario: Scenario) -> Terrain | None:
        """What blocks links, as far as the controller is to know."""
        return walls_of(scenario) if self.sight else None

    def safety_radius(self, limits: Limits) -> float:
        return self.safety_factor * limits.min_distance + limits.margin


class RecoveryParameters(BarrierParameters):
    recovery_gain: Positive = 1.0
    """k₁ = k₂ of the recovery HOCLF within a connected part, in 1/s."""
    recovery_weight: Positive = 0.007
    """μᵢⱼ for two robots in the same connected part. Too much of it keeps a wide team off its goals."""
    rejoin_weight: Positive = 24.0
    """μᵢⱼ for two robots in different parts."""
    rejoin_gain: Positive = 2.5
    """Their k₁ = k₂, in 1/s, which sets how fast parts meet."""
    rejoin_range: Annotated[float, Field(gt=0, le=1)] = 0.7
    """Those two aim for this share of comm_radius, as a pull that fades at the full range never gets there."""
    recovery_decay: Fraction = 0.21
    """ρ, in the pair weight ρ^(d/R)."""
    recovery_pairs: Annotated[int, Field(ge=1, le=200)] = 12
    """The most out-of-range robots that pull on one robot: the nearest, those of other parts first."""
    gate: bool = True
    """False weighs both kinds of slack in full at all times."""
    gate_width: Positive = 0.01
    """w_η."""
    gate_floor: Annotated[float, Field(gt=0, le=0.5)] = 0.001
    """η_min."""


class MpcParameters(BarrierParameters):
    pieces: Annotated[int, Field(ge=1, le=16)] = 4
    """Bézier pieces in a plan, joined with C² continuity."""
    degree: Annotated[int, Field(ge=3, le=7)] = 3
    """Of each piece."""
    piece_duration: Positive = 1.0
    """In s."""
    replan_period: Positive = 0.1
    """In s: σ, the time between plans and between the samples that carry barrier rows."""
    constraint_horizon: Annotated[int, Field(ge=1, le=100)] = 2
    """Samples that carry barrier and Lyapunov rows. The limits hold over the whole plan."""
    sqp_iterations: Annotated[int, Field(ge=1, le=20)] = 2
    """QPs for each plan; the first uses only the current state."""
    goal_weight: Positive = 1.0
    """On the squared distance to the goal, integrated over the plan."""
    velocity_weight: NonNegative = 0.45
    """θ₁."""
    acceleration_weight: Positive = 0.37
    """θ₂."""
    goal_reach: Positive = 80.0
    """A goal farther than this, in m, pulls as if it were this far."""
    follow_route: bool = False
    """Steer along Convoy's team route, not straight at the goal."""

    @model_validator(mode="after")
    def _samples_fit(self) -> Self:
        if self.constraint_horizon * self.replan_period > self.pieces * self.piece_duration * (1 + 1e-9):
            raise ValueError("constraint_horizon × replan_period must not exceed pieces × piece_duration")
        return self


class MpcClfCbfParameters(RecoveryParameters, MpcParameters):
    @model_validator(mode="after")
    def _stiffen_on_a_route(self) -> Self:
        """On one route the team cannot split round an obstacle and deadlock."""
        if self.follow_route and "connectivity_gain" not in self.model_fields_set:
            self.__dict__["connectivity_gain"] = 1.7
        return self
