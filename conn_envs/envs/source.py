"""What episodes are made from: checked options, with the files and functions that they name loaded.

A rule takes its value from these in turn: the layout or the scenario, times `scale`; the options' `layout_rules`, in
place of a layout's rules or of distances that a scenario left at their defaults; the user's overrides; and the plant's
`adapt_rules`.
"""

import math
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from conn_envs._user_code import UserCodeError, UserFunction
from conn_envs.envs.batch import Conditions
from conn_envs.envs.dropouts import check_against_team
from conn_envs.envs.options import TaskOptions
from conn_envs.envs.timing import count_steps
from conn_envs.layouts import Generator
from conn_envs.layouts.custom import custom_layout, draw_custom, probe_generator
from conn_envs.scenario.known import as_complete
from conn_envs.scenario.limits import PAPER_RULES, RULES
from conn_envs.scenario.maps.timing import time_for_box
from conn_envs.scenario.scenario import BUILDING_RULES, Scenario, default_time_limit, loaded_map
from conn_envs.world.links.relative_graph import check_sensing_range
from conn_envs.world.shield.central import LOCAL_LINKS, TREE_LINKS
from conn_envs.world.shield.sensing_radius import check_sensing_radius

DISTANCES = ("min_distance", "obstacle_distance")
Rules = dict[str, Any]
_DETOUR = 1.5  # of a usual route, over the straight line
_POOL_SPAWN_KEY = (256,)  # any number: it keeps a pool's scenarios apart from those of all seeds
_DISPLACED_BY = {
    "scenario": ("layout", "pool", "obstacle_density", "map", "cell_size"),
    "layout": ("scenario", "map", "cell_size"),
    "map": ("scenario", "layout", "obstacle_density", "cell_size"),
}


def merged_options(present: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A new scenario, layout or map takes the place of the others. Reward weights that are not named stay."""
    displaced = {key for name, keys in _DISPLACED_BY.items() if changes.get(name) is not None for key in keys}
    if changes.get("scenario") is None and (changes.get("layout") or present.get("layout")) == "relay":
        displaced -= {"layout"} if changes.get("map") is not None else {"map", "cell_size"}  # these go together
    merged = {key: value for key, value in present.items() if key not in displaced}
    merged |= changes
    if isinstance(weights := changes.get("reward_weights"), Mapping):
        merged["reward_weights"] = {**dict(present.get("reward_weights", {})), **weights}
    return merged


def _conditions_of(options: TaskOptions) -> Conditions:
    known = dict(options) | dict(options.reward_weights) | {"delay_steps": round(options.action_delay / options.dt)}
    known["shield"] = LOCAL_LINKS if options.shield == "local" else TREE_LINKS * options.shield
    return Conditions(*(float(known[name]) for name in Conditions._fields))


def scen_rules(options: TaskOptions) -> dict[str, Any]:
    """A .scen or a db-CBS task has no rules, so the defaults must not judge its starts."""
    return {name: value / options.scale for name, value in options.overrides.items() if name in DISTANCES}


def _plants_distances(options: TaskOptions) -> Rules:
    return {name: value for name, value in options.layout_rules.items() if name in DISTANCES}


def _has_default_distances(scenario: Scenario) -> bool:
    default = (BUILDING_RULES if scenario.map else PAPER_RULES)["min_distance"]
    return scenario.min_distance == scenario.obstacle_distance == default


def _with_time_to_arrive(slowed: Scenario, given: Scenario) -> Scenario:
    """A time limit that we chose grows. One that the user stated stands, with a warning if it has become too short."""
    if given.time_limit in (PAPER_RULES["time_limit"], time_for_box(given.bounds, given.max_speed, given.num_robots)):
        return slowed.replace(time_limit=given.time_limit * math.ceil(given.max_speed / slowed.max_speed))
    way = abs(given.goals - given.starts).max()
    if way / given.max_speed < given.time_limit < _DETOUR * way / slowed.max_speed:
        warnings.warn(
            f"at {slowed.max_speed:.3g} m/s these robots need {way / slowed.max_speed:.0f} s even in a straight line, "
            f"and the scenario's time_limit is {given.time_limit:g} s: give the option time_limit",
            stacklevel=2,
        )
    return slowed


def _loaded(path: Path, options: TaskOptions, num_robots: int | None) -> Scenario:
    from conn_envs.scenario.maps.loading import is_dbcbs  # its readers bring heavy libraries
    from conn_envs.scenario.maps.scen import is_scen

    rules = scen_rules(options) if is_scen(path) or is_dbcbs(path) else {}
    if is_scen(path):
        rules = {name: value / options.scale for name, value in _plants_distances(options).items()} | rules
    return Scenario.load(path, num_robots=num_robots, map=options.map, cell_size=options.cell_size, **rules)


class ScenarioSource:
    """Gives each episode its scenario: the fixed one, or a new draw from the layout.

    `adapt` is the plant's say on the rules. `num_robots` is the size of a team that already exists.
    """

    def __init__(self, options: TaskOptions, adapt: Callable[[Rules], Rules], num_robots: int | None = None) -> None:
        self._custom = custom_layout(options.chosen_layout) if options.scenario is None else None
        self.reward_fn = UserFunction.optional("reward_fn", options.reward_fn)
        self.observation_fn = UserFunction.optional("observation_fn", options.observation_fn)
        given = options.scenario
        grid = None
        if isinstance(given, Path):
            given = _loaded(given, options, num_robots or options.num_robots)
        elif options.map is not None:
            grid = loaded_map(options.map, options.cell_size)
        loaded = {"scenario": given, "map": grid, "cell_size": None, "layout": self._custom or options.layout}
        hooks = {"reward_fn": self.reward_fn, "observation_fn": self.observation_fn}
        self.options = options.model_copy(update=loaded | hooks)
        self.conditions = _conditions_of(options)
        self._adapt = adapt
        self.pool_size = options.pool or 0
        self._pool: dict[int, Scenario] = {}
        self.fixed = self._sample = given and self._fitted(given)
        if self.fixed:
            self.num_robots = self.fixed.num_robots
            if num_robots not in (None, self.num_robots):
                raise ValueError(f"scenario: has {self.num_robots} robots, but this environment has {num_robots}")
            if options.num_robots not in (None, self.num_robots):
                raise ValueError(f"num_robots: is {options.num_robots}, but the scenario has {self.num_robots} robots")
        elif self._custom:
            size = num_robots or options.num_robots
            self._sample = None if size else self._draw_custom(self._custom, probe_generator())
            self.num_robots = size or self.sample().num_robots
        else:
            self._generator = Generator(str(options.chosen_layout), options.layout_scale, grid, options.stretches_time)
            self._overrides = options.layout_rules | self._changes_to(self._generator.rules(options.layout_rules))
            if options.pool is None:
                self.pool_size = self._generator.layout.pool
            self.num_robots = num_robots or options.num_robots or self._generator.layout.num_robots
            if options.shield == "local" or (options.shield and options.sensing_radius):
                self.sample()  # refuse now, and not at the first reset
        check_against_team(options.dropouts, self.num_robots)

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """A source for the same team, with other values for some options."""
        given = {name: value for name, value in self.options if name in self.options.model_fields_set}
        options = type(self.options)(**merged_options(given, changes))
        changed = type(self)(options, self._adapt, self.num_robots)
        if changed._what_shapes_scenarios() == self._what_shapes_scenarios():
            changed._pool = self._pool
        return changed

    def _what_shapes_scenarios(self) -> tuple[Any, ...]:
        options = self.options
        checks = (options.shield == "local", options.sensing_radius if options.shield else None)
        return options.chosen_layout, options.map, options.obstacle_density, options.scale, options.overrides, *checks

    @property
    def density_ignorer(self) -> str | None:
        """What would make `obstacle_density` void here, for a warning."""
        if self.fixed or self._custom:
            return self._custom.who if self._custom else "a fixed scenario"
        return self._generator.who if self._generator.layout.obstacle_density is None else None

    def draw(self, rng: np.random.Generator) -> Scenario:
        if self.fixed:
            return self.fixed
        if not self.pool_size:
            return self._draw_anew(rng)
        number = int(rng.integers(self.pool_size))
        if number not in self._pool:
            seed = np.random.SeedSequence(number, spawn_key=_POOL_SPAWN_KEY)
            self._pool[number] = self._draw_anew(np.random.default_rng(seed))
        return self._pool[number]

    def _draw_anew(self, rng: np.random.Generator) -> Scenario:
        if self._custom is None:
            options = self.options
            scenario = self._generator.draw(rng, self.num_robots, options.obstacle_density, self._overrides)
            return self._checked(scenario)
        scenario = self._draw_custom(self._custom, rng)
        if scenario.num_robots != self.num_robots:
            raise UserCodeError(
                f"{self._custom.who} drew {scenario.num_robots} robots, but num_robots is {self.num_robots}, "
                "which is fixed when the environment is made"
            )
        return scenario

    def sample(self) -> Scenario:
        """A scenario such as episodes get."""
        self._sample = self._sample or self.draw(probe_generator())
        return self._sample

    def _draw_custom(self, layout: UserFunction, rng: np.random.Generator) -> Scenario:
        scenario = draw_custom(layout, rng)
        try:
            return self._fitted(scenario)
        except ValueError as error:
            raise UserCodeError(f"{layout.who} drew a scenario that does not suit this environment: {error}") from None

    def _fitted(self, given: Scenario) -> Scenario:
        given = as_complete(given)
        scenario = given if self.options.scale == 1.0 else given.scaled(self.options.scale)
        own = RULES if scenario.obstacle_distance != scenario.min_distance else PAPER_RULES
        unstated = _plants_distances(self.options) if _has_default_distances(given) else {}
        changes = unstated | self._changes_to({name: getattr(scenario, name) for name in own} | unstated)
        fitted = scenario.replace(**changes) if changes else scenario
        retimed = (fitted.max_speed, fitted.obstacle_distance) != (scenario.max_speed, scenario.obstacle_distance)
        if retimed and "time_limit" not in changes:
            # A default is told by its value, so that a scenario behaves the same once saved or sent to a worker.
            if given.map and given.time_limit == default_time_limit(given):
                fitted = fitted.replace(time_limit=default_time_limit(fitted))
            elif self.options.stretches_time:
                fitted = _with_time_to_arrive(fitted, scenario)
        return self._checked(fitted)

    def _checked(self, scenario: Scenario) -> Scenario:
        count_steps(scenario.time_limit, self.options.dt)
        if self.options.shield == "local":
            check_sensing_range(scenario.limits, self.options.dt)
        if self.options.shield:
            check_sensing_radius(self.options.sensing_radius, scenario, self.options.dt)
        return scenario

    def _changes_to(self, rules: Rules) -> Rules:
        """The user's overrides, and then the plant's. A margin that the user set stands."""
        overrides = self.options.overrides
        changes = overrides | self._adapt(rules | overrides)
        return changes if self.options.margin is None else changes | {"margin": self.options.margin}
