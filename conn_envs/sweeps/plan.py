"""From the arguments of `bench` to checked jobs, and whether earlier results may join them."""

import contextlib
import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from conn_envs._options import brief, plain_whole, unknown_name
from conn_envs._registration import ENVIRONMENTS, NAVIGATION
from conn_envs._version import __version__
from conn_envs.envs.timing import with_meant_times
from conn_envs.harness.layers import simulation_of
from conn_envs.harness.lookup import make_controller, parameters_of
from conn_envs.harness.plain import as_json, checked_seed
from conn_envs.layouts import LAYOUTS
from conn_envs.layouts.custom import custom_layout, draw_custom, probe_generator
from conn_envs.sweeps.catalogue import scenario_of
from conn_envs.sweeps.files import read_files
from conn_envs.sweeps.jobs import PAPER_DT, Case, Job, load_controller, parse_controller
from conn_envs.sweeps.row import hash_scenario
from conn_envs.sweeps.seeding import seeded_globals

MAX_EPISODES = 1_000_000
_EARLIER_RELEASES = ("0.1.0",)  # whose sweeps this one can finish


class Plan(NamedTuple):
    jobs: list[Job]
    settings: dict[str, Any]
    """What goes into the results' header."""
    hashes: dict[Case, str]
    """Of each fixed scenario as it is flown, with the options' overrides."""


def _listed(value: Any) -> list[Any]:
    """A value, or several, as a list without repeats."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    several = isinstance(value, Iterable) and not isinstance(value, str)
    return list(dict.fromkeys(map(plain_whole, value if several else [value])))


def _name_for_workers(kind: str, given: Any) -> str:
    name = os.fspath(given) if isinstance(given, os.PathLike) else given
    if not isinstance(name, str) or name.startswith("__main__:"):
        raise ValueError(f"workers load {kind} by name, module:attribute or file.py:attribute; got {brief(name)}")
    return name


def _stored_parameters(parameters: dict[str, Any]) -> dict[str, Any]:
    given = parameters.get("constraints")
    for entry in given if isinstance(given, list | tuple) else [given]:
        if isinstance(entry, str) or hasattr(entry, "rows"):
            _name_for_workers("a constraint", entry)
    return dict(as_json(parameters))


def _stored_options(options: dict[str, Any]) -> dict[str, Any]:
    for hook in ("reward_fn", "observation_fn"):
        if options.get(hook) is not None:
            _name_for_workers(hook, options[hook])
    return dict(as_json({"dt": PAPER_DT} | with_meant_times(options)))


def _entrants(controllers: Any, shared: Mapping[str, Any]) -> dict[str, tuple[str, dict[str, Any]]]:
    labelled = controllers if isinstance(controllers, Mapping) else {text: text for text in _listed(controllers)}
    entrants = {}
    for label, text in labelled.items():
        name, parameters = parse_controller(_name_for_workers("a controller", text))
        entrants[str(label)] = (name, _stored_parameters({**shared, **parameters}))
    return entrants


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


def _cases(layouts: list[Any], num_robots: Any, obstacle_density: Any) -> list[Case]:
    cases = []
    for name in (_name_for_workers("a layout", given) for given in layouts):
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


def _full_parameters(name: str, given: dict[str, Any]) -> dict[str, Any]:
    load_controller(name, given)
    with seeded_globals(0):
        return {"controller": name} | given | dict(as_json(parameters_of(make_controller(name, **given)), str))


def _check_room(env: Any, name: str) -> None:
    try:
        simulation_of(env).source.sample()
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def make_plan(
    earlier: Path | None,
    /,
    controllers: Any = "mpc-clf-cbf",
    layout: Any = None,
    scenario: Any = (),
    map: Any = None,
    cell_size: Any = None,
    num_robots: Any = None,
    obstacle_density: Any = None,
    seeds: Any = 10,
    env: str = NAVIGATION,
    parameters: Mapping[str, Any] | None = None,
    **options: Any,
) -> Plan:
    """`earlier` is where the results will go, which may hold some already."""
    if env not in ENVIRONMENTS:
        raise ValueError(unknown_name("environment", env, ENVIRONMENTS))
    options, entrants, seeds = _stored_options(options), _entrants(controllers, parameters or {}), _seeds(seeds)
    sizes = None if num_robots is None else _listed(num_robots)
    files, layouts = (_listed(() if given is None else given) for given in (scenario, layout))
    file_cases, scenarios, maps, layouts = read_files(files, map, layouts, sizes, cell_size, earlier, options)
    catalogue = {"scenarios": scenarios} | ({"maps": maps} if maps else {})
    if layout is None and not scenarios:
        layouts = ["clutter" if env == NAVIGATION else "lab"]
    cases = _cases(layouts, num_robots, obstacle_density)
    if any(case.layout in scenarios for case in cases):
        raise ValueError("a scenario or map file has the name of a layout in the same sweep: give its path as ./NAME")
    cases += file_cases
    if not 0 < len(cases) * len(entrants) * len(seeds) <= MAX_EPISODES:
        raise ValueError(f"a sweep needs from 1 to {MAX_EPISODES:,} episodes: check its controllers, layouts and seeds")
    jobs = [
        Job(label, name, given, env, options, case.layout, case.num_robots, case.obstacle_density, seed)
        for case in cases
        for label, (name, given) in entrants.items()
        for seed in seeds
    ]
    hashes = {}
    # A mistake in the arguments should stop the sweep now, not fail each of its episodes.
    for job in {job.case: job for job in jobs}.values():
        fields = scenario_of(job.case, catalogue)
        with contextlib.closing(job.make_env(fields)) as made:
            if fixed := simulation_of(made).source.fixed:
                hashes[job.case] = hash_scenario(fixed.to_dict())
            elif fields:
                _check_room(made, job.layout)
    full = {label: _full_parameters(name, given) for label, (name, given) in entrants.items()}
    settings = {"package_version": __version__, "env": env, "options": options, "parameters": full}
    return Plan(jobs, settings | catalogue | {"planned": len(jobs)}, hashes)


def _with_later_parameters(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """An earlier release's parameters, and the defaults of those added since, which change nothing."""
    if added := new.keys() - old.keys():
        with contextlib.suppress(TypeError, ValueError):  # someone else's controller may have no defaults
            return {
                name: value for name, value in _full_parameters(new["controller"], {}).items() if name in added
            } | old
    return old


def merged_settings(stored: dict[str, Any], wanted: dict[str, Any], where: str) -> dict[str, Any]:
    """The header for a resumed sweep. It may add controllers, cases and seeds, but change nothing."""

    def compare(what: str, old: dict[str, Any], new: dict[str, Any]) -> None:
        for name in old | new:
            if old.get(name) != new.get(name):
                raise ValueError(
                    f"{where} holds results made with other settings: {what}{name} was {brief(old.get(name))} "
                    f"and is now {brief(new.get(name))}; use another folder"
                )

    earlier = stored["package_version"] in _EARLIER_RELEASES
    fixed = ("env", "challenge") if earlier else ("package_version", "env", "challenge")
    compare("", *({key: header.get(key) for key in fixed} | header["options"] for header in (stored, wanted)))
    for name in stored["parameters"].keys() & wanted["parameters"].keys():
        old, new = stored["parameters"][name], wanted["parameters"][name]
        compare(f"in {name!r}, ", _with_later_parameters(old, new) if earlier else old, new)
    scenarios = stored["scenarios"] | wanted["scenarios"]
    for name in stored["scenarios"].keys() & wanted["scenarios"].keys():
        old, new = stored["scenarios"][name], wanted["scenarios"][name]
        if old.get("map") != new.get("map"):
            raise ValueError(f"{where} holds results made on another map or cell size for {name!r}; use another folder")
        if "teams" in old and "teams" in new:
            for size in old["teams"].keys() & new["teams"].keys():
                compare(f"in {name!r}, ", old["teams"][size], new["teams"][size])
            scenarios[name] = old | {"teams": old["teams"] | new["teams"]}
        else:
            compare(f"in {name!r}, ", old, new)
    added = {kind: stored.get(kind, {}) | wanted[kind] for kind in ("parameters", "maps", "local") if kind in wanted}
    return stored | added | {"scenarios": scenarios}
