"""From the arguments of `bench` to checked jobs."""

import contextlib
import itertools
import os
import warnings
from collections import Counter
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from conn_envs._options import brief, one_or_several, plain_whole, unknown_name
from conn_envs._registration import ENVIRONMENTS, NAVIGATION, options_type_of
from conn_envs._user_code import supplying
from conn_envs._version import __version__
from conn_envs.envs.timing import with_meant_times
from conn_envs.harness.lookup import keywords_of
from conn_envs.harness.plain import as_json, checked_seed
from conn_envs.harness.wrappers.layers import simulation_of
from conn_envs.layouts import LAYOUTS
from conn_envs.layouts.custom import custom_layout, draw_custom, probe_generator
from conn_envs.sweeps.catalogue import scenario_of
from conn_envs.sweeps.code.objects import Objects, label_of
from conn_envs.sweeps.code.seeding import seeded_globals
from conn_envs.sweeps.defaults import built_parameters
from conn_envs.sweeps.jobs import PAPER_DT, Case, Job, parse_controller
from conn_envs.sweeps.planning.files import read_files
from conn_envs.sweeps.row import hash_scenario
from conn_envs.sweeps.varying import checked_values, combinations, with_values, without_repeats

MAX_EPISODES = 1_000_000
_HOOKS = ("reward_fn", "observation_fn")


class Plan(NamedTuple):
    jobs: list[Job]
    settings: dict[str, Any]
    """What goes into the results' header."""
    hashes: dict[str, str]
    """By task, of each fixed scenario as it is flown, with the options' overrides."""
    objects: Objects


def _listed(value: Any) -> list[Any]:
    """A value, or several, as a list without repeats."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    entries = map(plain_whole, one_or_several(value))
    return list({entry if isinstance(entry, Hashable) else id(entry): entry for entry in entries}.values())


def _stored_parameters(parameters: Mapping[str, Any], objects: Objects) -> dict[str, Any]:
    def stored(entry: Any) -> Any:
        return objects.name("a constraint", entry) if isinstance(entry, str) or hasattr(entry, "rows") else entry

    values = dict(parameters)
    if (given := values.get("constraints")) is not None:
        values["constraints"] = list(map(stored, given)) if isinstance(given, list | tuple) else stored(given)
    return dict(as_json(values))


def _stored_options(options: Mapping[str, Any], objects: Objects) -> dict[str, Any]:
    hooks = {hook: objects.name(hook, options[hook]) for hook in _HOOKS if options.get(hook) is not None}
    return dict(as_json(with_meant_times(dict(options) | hooks)))


def labelled(controllers: Any) -> Mapping[Any, Any]:
    if isinstance(controllers, Mapping):
        return controllers
    chosen: dict[Any, Any] = {}
    for given in _listed(controllers):
        label = given if isinstance(given, str | os.PathLike) else label_of(given)
        if label in chosen:
            raise ValueError(f"two controllers would have the label {label!r}: give a dict from labels to controllers")
        chosen[label] = given
    return chosen


class _Arm(NamedTuple):
    """A controller with one set of parameters."""

    label: str
    controller: str
    parameters: dict[str, Any]
    varied: dict[str, Any]


def _open_to_variation(name: str, own: Mapping[str, Any], varied: Mapping[str, list[Any]]) -> dict[str, list[Any]]:
    """Those of `varied` that the controller has, and that its name does not set."""
    with seeded_globals(0):
        keywords, takes_others = keywords_of(name) if varied else ({}, False)
    return {key: values for key, values in varied.items() if (takes_others or key in keywords) and key not in own}


def _arms(controllers: Any, shared: Mapping[str, Any], varied: dict[str, list[Any]], objects: Objects) -> list[_Arm]:
    for key in shared.keys() & varied.keys():
        raise ValueError(f"the parameter {key} is both set and varied")
    arms = []
    for label, given in labelled(controllers).items():
        name, own = parse_controller(os.fspath(given)) if isinstance(given, str | os.PathLike) else (given, {})
        name = objects.name("a controller", name, str(label))
        fixed = _stored_parameters({**shared, **own}, objects)
        chosen = (_stored_parameters(values, objects) for values in combinations(_open_to_variation(name, own, varied)))
        arms += [_Arm(str(label), name, fixed | values, values) for values in without_repeats(chosen)]
    for key in varied.keys() - {key for arm in arms for key in arm.varied}:
        known = dict.fromkeys(keyword for arm in arms for keyword in keywords_of(arm.controller)[0])
        advice = "give a class that takes it, and do not set it: a controller that is already built takes none"
        if known and key not in known:
            advice = unknown_name("parameter", key, known)
        raise ValueError(f"no controller can vary {key}: {advice}")
    for text, count in Counter(with_values(arm.label, arm.varied) for arm in arms).items():
        if count > 1:
            raise ValueError(f"two controllers have the label {text!r}")
    return arms


def _custom_case(name: str, num_robots: Any) -> Case | None:
    """None for one of our layouts. A user's decides the team's size itself."""
    with seeded_globals(0):
        if (layout := custom_layout(name)) is None:
            return None
        size = draw_custom(layout, probe_generator()).num_robots
    sizes = [size] if num_robots is None else _listed(num_robots)
    if size not in sizes:
        raise ValueError(f"num_robots: is {brief(num_robots)}, but {layout.who} draws {size} robots")
    if len(sizes) > 1:
        warnings.warn(f"{layout.who} draws {size} robots, so it is run at no other size", stacklevel=2)
    return Case(name, size, None)


def _cases(layouts: list[str], num_robots: Any, obstacle_density: Any) -> list[Case]:
    cases = []
    for name in layouts:
        if case := _custom_case(name, num_robots):
            cases.append(case)
            continue
        layout = LAYOUTS[name]
        fixed = obstacle_density is None or layout.obstacle_density is None
        for density in [layout.obstacle_density] if fixed else map(float, _listed(obstacle_density)):
            cases += [Case(name, n, density) for n in _listed(layout.num_robots if num_robots is None else num_robots)]
    return cases


def _seeds(seeds: Any) -> list[int]:
    seeds = plain_whole(seeds)
    chosen = range(seeds) if isinstance(seeds, int) else seeds
    if isinstance(chosen, range) and chosen[MAX_EPISODES:]:
        raise ValueError(f"seeds: more than the limit of {MAX_EPISODES:,} episodes in a sweep")
    return [checked_seed(seed) for seed in _listed(chosen)]


def full_parameters(name: str, given: dict[str, Any]) -> dict[str, Any]:
    return {"controller": name} | given | built_parameters(name, given)


def _parameters_of_arm(arm: _Arm) -> dict[str, Any]:
    try:
        return full_parameters(arm.controller, arm.parameters)
    except (TypeError, ValueError) as error:
        if not arm.varied:
            raise
        raise ValueError(f"cannot build {with_values(arm.label, arm.varied)}: {error}") from error


def _check_room(env: Any, name: str) -> None:
    try:
        simulation_of(env).source.sample()
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


class Grid(NamedTuple):
    """The arguments of `bench` that say what to run, apart from the environment's options."""

    controllers: Any = "mpc-clf-cbf"
    layout: Any = None
    scenario: Any = ()
    map: Any = None
    cell_size: Any = None
    num_robots: Any = None
    obstacle_density: Any = None
    seeds: Any = 10
    env: str = NAVIGATION
    parameters: Mapping[str, Any] | None = None
    vary: Any = None
    vary_parameters: Any = None


def _cases_and_catalogue(
    grid: Grid, earlier: Path | None, options: dict[str, Any], objects: Objects
) -> tuple[list[Case], dict[str, Any]]:
    sizes = None if grid.num_robots is None else _listed(grid.num_robots)
    files, layouts = (_listed(() if given is None else given) for given in (grid.scenario, grid.layout))
    default_layout = options_type_of(grid.env).default_layout
    if grid.layout is None and default_layout == "relay" and grid.map is not None and not files:
        layouts = [default_layout]  # the one that goes with a map
    file_cases, scenarios, maps, layouts = read_files(files, grid.map, layouts, sizes, grid.cell_size, earlier, options)
    if grid.layout is None and not scenarios:
        layouts = [default_layout]
    cases = _cases([objects.name("a layout", given) for given in layouts], grid.num_robots, grid.obstacle_density)
    if any(case.layout in scenarios for case in cases):
        raise ValueError("a scenario or map file has the name of a layout in the same sweep: give its path as ./NAME")
    return cases + file_cases, {"scenarios": scenarios} | ({"maps": maps} if maps else {})


def _try_tasks(jobs: list[Job], catalogue: dict[str, Any]) -> dict[str, str]:
    """A mistake in the arguments should stop the sweep now, not fail each of its episodes. Return `Plan.hashes`."""
    hashes = {}
    for task, job in {job.task: job for job in jobs}.items():
        fields = scenario_of(job.case, catalogue)
        with contextlib.closing(job.make_env(fields)) as made:
            if fixed := simulation_of(made).source.fixed:
                hashes[task] = hash_scenario(fixed.to_dict())
            elif fields:
                _check_room(made, job.layout)
    return hashes


def _plan(grid: Grid, options: dict[str, Any], earlier: Path | None, objects: Objects) -> Plan:
    varied = checked_values("vary", grid.vary)
    if "cell_size" in varied:
        raise ValueError('vary: a cell size belongs to its map, so give map=[{"file": ..., "cell_size": ...}, ...]')
    for name in varied.keys() & Grid._fields:
        raise ValueError(f"vary: {name} is no option of the environment")
    options = _stored_options(({} if "dt" in varied else {"dt": PAPER_DT}) | options, objects)
    variants = without_repeats(_stored_options(values, objects) for values in combinations(varied))
    varied_parameters = checked_values("vary_parameters", grid.vary_parameters)
    arms = _arms(grid.controllers, grid.parameters or {}, varied_parameters, objects)
    seeds = _seeds(grid.seeds)
    cases, catalogue = _cases_and_catalogue(grid, earlier, options | variants[0], objects)
    if not 0 < len(cases) * len(variants) * len(arms) * len(seeds) <= MAX_EPISODES:
        raise ValueError(f"a sweep needs from 1 to {MAX_EPISODES:,} episodes: check its controllers, layouts and seeds")
    jobs = [
        Job(
            arm.label,
            arm.controller,
            arm.parameters,
            grid.env,
            options | variant,
            **case._asdict(),
            seed=seed,
            varied_options=variant,
            varied_parameters=arm.varied,
        )
        for case, variant, arm, seed in itertools.product(cases, variants, arms, seeds)
    ]
    hashes = _try_tasks(jobs, catalogue)
    full = {with_values(arm.label, arm.varied): _parameters_of_arm(arm) for arm in arms}
    settings = {"package_version": __version__, "env": grid.env, "options": options, "parameters": full}
    return Plan(jobs, settings | catalogue | {"planned": len(jobs)}, hashes, objects)


def make_plan(earlier: Path | None, /, **arguments: Any) -> Plan:
    """`earlier` is where the results will go, which may hold some already."""
    grid = Grid(**{name: arguments.pop(name) for name in Grid._fields if name in arguments})
    if grid.env not in ENVIRONMENTS:
        raise ValueError(unknown_name("environment", grid.env, ENVIRONMENTS))
    with supplying(objects := Objects()):
        return _plan(grid, arguments, earlier, objects)
