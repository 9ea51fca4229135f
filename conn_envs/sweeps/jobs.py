"""One episode of a sweep, described in plain JSON values so that any process can run it, now or later."""

import contextlib
import functools
import json
import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import gymnasium

from conn_envs._options import brief
from conn_envs._user_code import hash_file, load_attribute
from conn_envs.harness.lookup import find_controller, make_controller, source_hash
from conn_envs.harness.records.episode import Episode
from conn_envs.harness.rollout import rollout
from conn_envs.harness.wrappers.layers import simulation_of
from conn_envs.layouts import LAYOUTS
from conn_envs.layouts.custom import installed_layouts
from conn_envs.scenario.maps.grid import GridMap
from conn_envs.scenario.scenario import Scenario
from conn_envs.sweeps.code.seeding import seeded_globals
from conn_envs.sweeps.code.versions import FILE
from conn_envs.sweeps.progress import episode_progress
from conn_envs.sweeps.varying import with_values

PAPER_DT = 0.01  # the default step of sweeps and of the command line


def _parse_value(text: str) -> Any:
    try:
        return json.loads(text.lower() if text in ("True", "False") else text)
    except json.JSONDecodeError:
        return text


def _parse_values(text: str) -> list[Any]:
    try:
        return list(json.loads(f"[{text}]"))
    except json.JSONDecodeError:
        return [_parse_value(part.strip()) for part in text.split(",") if part.strip()]


def parse_assignments(assignments: list[str] | tuple[str, ...], *, several: bool = False) -> dict[str, Any]:
    """`name=value` strings as a dict, or with `several`, `name=a,b`. A value is JSON where it can be, else text."""
    values: dict[str, Any] = {}
    for assignment in assignments:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not (name and equals):
            raise ValueError(f"expected NAME={'A,B' if several else 'VALUE'}, got {brief(assignment)}")
        name = name.replace("-", "_")
        values[name] = values.get(name, []) + _parse_values(text) if several else _parse_value(text)
    return values


def parse_controller(text: str) -> tuple[str, dict[str, Any]]:
    """The name and parameters in, for instance, `mpc-clf-cbf,solver=osqp,gate=false`."""
    name, *assignments = re.split(r",\s*(?=[\w-]+=)", text)
    return name, parse_assignments(assignments)


def named_constraints(parameters: dict[str, Any]) -> list[str]:
    given = parameters.get("constraints")
    entries = given if isinstance(given, list) else [given]
    return [entry for entry in entries if isinstance(entry, str) and ":" in entry]


def load_controller(name: str, parameters: dict[str, Any]) -> None:
    """Import it apart from any episode, so that what its module draws at random is the same in every process."""
    with seeded_globals(0):
        find_controller(name)
    for constraint in named_constraints(parameters):
        # Someone else's controller may mean another thing by this parameter. Ours say what is wrong when built.
        with seeded_globals(0), contextlib.suppress(ImportError):
            load_attribute("constraint", constraint)


def seeded_env(env_id: str, **options: Any) -> gymnasium.Env[Any, Any]:
    """As in `load_controller`, for the modules of a user's layout, reward and observation.

    No pool is used unless asked for: its scenarios repeat, and policies have trained on them.
    """
    options.setdefault("pool", 0)
    with seeded_globals(0):
        return gymnasium.make(env_id, **options)


def seeded_rollout(
    env: Any, name: str, parameters: dict[str, Any], seed: int, *, record_plans: bool, progress: bool = False
) -> Episode:
    """An episode of a new controller, the same in a sweep, in a replay and from `conn-envs run`."""
    load_controller(name, parameters)
    with seeded_globals(seed), episode_progress(simulation_of(env)) if progress else contextlib.nullcontext():
        return rollout(env, make_controller(name, **parameters), seed, record_plans=record_plans)


@functools.lru_cache(maxsize=2)
def _grid(stored: str) -> GridMap:
    """The same object for a worker's next episode, which so reuses what was derived from it."""
    return GridMap.from_dict(json.loads(stored))


class Case(NamedTuple):
    """A cell of the sweep's grid. `layout` is a layout's name, a scenario's, a map's, or `relay on` a map's."""

    layout: str
    num_robots: int
    obstacle_density: float | None

    @property
    def density_text(self) -> str:
        return "" if self.obstacle_density is None else f", {100 * self.obstacle_density:.12g} %"

    def __str__(self) -> str:
        return f"{self.layout}, {self.num_robots} robots{self.density_text}"


@dataclass(frozen=True)
class Job:
    label: str
    """What reports call the controller."""
    controller: str
    parameters: dict[str, Any]
    """As given, without defaults."""
    env: str
    options: dict[str, Any]
    layout: str
    num_robots: int
    obstacle_density: float | None
    seed: int
    varied_options: dict[str, Any] = field(default_factory=dict, kw_only=True)
    """Those of `options` that the sweep varies."""
    varied_parameters: dict[str, Any] = field(default_factory=dict, kw_only=True)

    @property
    def case(self) -> Case:
        return Case(self.layout, self.num_robots, self.obstacle_density)

    @property
    def task(self) -> str:
        """What it is flown on: the case, with the options that are varied."""
        return with_values(str(self.case), self.varied_options)

    @property
    def arm(self) -> str:
        """Who flies it: the label, with the parameters that are varied."""
        return with_values(self.label, self.varied_parameters)

    @property
    def key(self) -> tuple[str, str, int]:
        return self.arm, self.task, self.seed

    def user_code(self, *, from_file: bool) -> list[str]:
        """The names of the user's layout, reward, observation and constraints. `from_file`: it has no layout."""
        layout = None if from_file or self.layout in LAYOUTS else self.layout
        names = (layout, self.options.get("reward_fn"), self.options.get("observation_fn"))
        return [name for name in names if isinstance(name, str)] + named_constraints(self.parameters)

    def source_hashes(self, *, from_file: bool, on_disk: bool = False) -> dict[str, str]:
        """Of the files of `user_code` and `weights` that load, under the keys that a row's versions have."""
        hashes = {}
        for name in self.user_code(from_file=from_file):
            with seeded_globals(0), contextlib.suppress(Exception, SystemExit):
                target = name if ":" in name else installed_layouts()[name]
                hashes[f"source of {name}"] = source_hash(target, on_disk=on_disk)
        if isinstance(weights := self.parameters.get("weights"), str) and (digest := hash_file(weights)):
            hashes[FILE + weights] = digest
        return hashes

    def make_env(self, scenario: dict[str, Any] | None) -> gymnasium.Env[Any, Any]:
        """`scenario` holds the fields of a scenario, or a map and any layout on it. None: the job names a layout."""
        world = self.case._asdict()
        if scenario:
            fields = dict(scenario)
            if "map" in fields:
                fields["map"] = _grid(json.dumps(fields["map"]))
            world = {"scenario": Scenario(**fields)} if "starts" in fields else fields | {"num_robots": self.num_robots}
        return seeded_env(self.env, disable_env_checker=True, **world, **self.options)

    def run(self, scenario: dict[str, Any] | None, *, record_plans: bool, progress: bool = False) -> Episode:
        with contextlib.closing(self.make_env(scenario)) as env:
            return seeded_rollout(
                env, self.controller, self.parameters, self.seed, record_plans=record_plans, progress=progress
            )
