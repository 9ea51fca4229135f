"""What a release does and offers, in a form that can be stored and compared.

To pin a release, add it to RELEASES, put its source first on the path and run `python tests/release/recording.py`.
"""

import dataclasses
import importlib
import inspect
import json
from pathlib import Path
from typing import NamedTuple

import gymnasium as gym
import numpy as np
import pettingzoo

import conn_envs
from conn_envs.cli import commands
from conn_envs.sweeps.planning.suites import SUITES

NAVIGATION, CRAZYFLIE = "conn_envs/Navigation-v0", "conn_envs/Crazyflie-v0"
STOCK_CRAZYFLIE, UNICYCLE = "conn_envs/Crazyflie-v1", "conn_envs/Unicycle-v0"
CLUTTER, BUILDING, RELAY = "conn_envs/Clutter-v0", "conn_envs/Building-v0", "conn_envs/Relay-v0"


class Release(NamedTuple):
    """What a release added. Its interface is recorded with that of all earlier ones."""

    layouts: dict  # name: options
    scenario_fields: tuple
    flights: dict  # name: id, steps, options
    modules: tuple
    controllers: tuple
    env_ids: tuple


def _floor_plan():
    """Three rooms in a row, with their doors at opposite ends, turned and off the origin."""
    blocked = np.zeros((40, 90), bool)
    blocked[8:, 29:31] = blocked[:-8, 59:61] = True
    return conn_envs.GridMap(blocked, 0.2, (3.0, -2.0, 0.3))


_SENSING = {"position_noise": 0.01, "velocity_noise": 0.02, "action_delay": 0.2}
_WIND = {"wind": 0.3, "reward_weights": {"effort": 0.0}}  # 0.1.0 charged effort for the wind, which was wrong
_EFFECTS = {"plain": {}, "sensing": _SENSING, "wind": _SENSING | _WIND}
_FIELDS = ("starts", "goals", "obstacles", "bounds", "comm_radius", "min_distance", "max_speed")
_FIELDS += ("max_accel", "goal_tolerance", "time_limit", "margin")
_SHIELDS = {"": False, "-shield": True, "-local-shield": "local"}
_TASKS = {
    "map-range": {"map": _floor_plan, "num_robots": 5},
    "map-sight": {"map": _floor_plan, "num_robots": 5, "links": "sight"},
    "rooms-sight": {"layout": "rooms", "num_robots": 20, "links": "sight"},
    "clutter-sight": {"num_robots": 6, "links": "sight"},
    "relay-range": {"layout": "relay"},
    "relay-sight": {"layout": "relay", "links": "sight"},
    "relay-map": {"layout": "relay", "map": _floor_plan, "links": "sight"},
    "rough": {"num_robots": 6, **_SENSING, "wind": 0.3},
}
_WORLDS = {
    "guided-clutter": (CLUTTER, 60, {"num_robots": 6}),
    "guided-building": (BUILDING, 60, {"num_robots": 6}),
    "guided-relay": (RELAY, 60, {}),
    "dropouts": (NAVIGATION, 60, {"num_robots": 6, "dropouts": [(1, 1.0), (4, 3.5)]}),
    "unknown": (NAVIGATION, 60, {"map": _floor_plan, "num_robots": 5, "links": "sight", "sensing_radius": 8}),
    "turtlebot3": (UNICYCLE, 600, {"num_robots": 8}),
    "jackal-twists": (UNICYCLE, 300, {"num_robots": 8, "robot": "jackal", "actions": "twist"}),
}

RELEASES = {
    "0.1.0": Release(
        layouts={
            name: {"layout": name}
            for name in ("clutter", "recovery", "regroup", "swap", "gap", "trap", "slalom", "dense", "lab")
        },
        scenario_fields=_FIELDS,
        flights={
            f"{plant}-{effect}{'-shield' * shield}": (env_id, steps, {"num_robots": 5, "shield": shield, **options})
            for plant, env_id, steps in (("navigation", NAVIGATION, 300), ("crazyflie", CRAZYFLIE, 18))
            for effect, options in _EFFECTS.items()
            for shield in (False, True)
        }
        | {
            "navigation-walls": (NAVIGATION, 150, {"layout": "slalom", "num_robots": 6, "observe_lambda2": False}),
            "navigation-crowd": (NAVIGATION, 24, {"num_robots": 150, "dt": 0.25}),
            "navigation-crowd-shield": (
                NAVIGATION,
                24,
                {"layout": "gap", "num_robots": 150, "dt": 0.25, "shield": True},
            ),
            "navigation-short": (NAVIGATION, 12, {"layout": "lab", "time_limit": 0.5, "terminate_on_collision": True}),
        },
        modules=("conn_envs", "controllers", "baselines", "conn_envs.navigation_v0", "conn_envs.crazyflie_v0"),
        controllers=("mpc-clf-cbf", "clf-cbf", "mpc-cbf", "convoy", "pd"),
        env_ids=(NAVIGATION, CRAZYFLIE),
    ),
    "0.2.0": Release(
        layouts={name: {"layout": name} for name in ("wide", "relay", "rooms", "maze", "warehouse")}
        | {"map": {"map": _floor_plan}, "relay-on-map": {"layout": "relay", "map": _floor_plan}},
        scenario_fields=(*_FIELDS, "relays", "base"),
        flights={
            f"{task}{suffix}": (NAVIGATION, 120, {"shield": shield, **options})
            for task, options in _TASKS.items()
            for suffix, shield in _SHIELDS.items()
        }
        | {
            f"crazyflie-v1-{effect}{suffix}": (STOCK_CRAZYFLIE, 18, {"num_robots": 5, "shield": shield, **options})
            for effect, options in (_EFFECTS | {"varied": {"mass": [0.025, 0.035], "motor_lag": [0.02, 0.1]}}).items()
            for suffix, shield in _SHIELDS.items()
        },
        modules=("conn_envs.crazyflie_v1", "conn_envs.training"),
        controllers=("convoy-local", "mpc-clf-cbf-local", "learned"),
        env_ids=(STOCK_CRAZYFLIE,),
    ),
    "0.3.0": Release(
        layouts={name: {"layout": name} for name in ("forest", "building")},
        scenario_fields=(*_FIELDS, "obstacle_distance"),
        flights={
            f"{world}{suffix}": (env_id, steps, {"shield": shield, **options})
            for world, (env_id, steps, options) in _WORLDS.items()
            for suffix, shield in _SHIELDS.items()
        },
        modules=("conn_envs.clutter_v0", "conn_envs.building_v0", "conn_envs.relay_v0", "conn_envs.unicycle_v0"),
        controllers=("orca", "mccst", "lambda2-gradient"),
        env_ids=(CLUTTER, BUILDING, RELAY, UNICYCLE),
    ),
}


def _make(env_id, options):
    return gym.make(env_id, **{name: value() if callable(value) else value for name, value in options.items()})


def record_maps(release, layout):
    """Two episodes on one seed, for a small team and for one past the paper's sizes."""
    arrays = {}
    for robots in (4, 14):
        env = _make(NAVIGATION, release.layouts[layout] | {"num_robots": robots})
        for episode, seed in enumerate((robots, None)):
            env.reset(seed=seed)
            values = (getattr(env.unwrapped.scenario, name) for name in release.scenario_fields)
            arrays[f"{robots}-{episode}"] = np.concatenate([np.ravel(v) for v in values if v is not None])
    return arrays


def record_flight(release, name):
    """Open loop: the team drifts across the map and into its edge, while each robot weaves."""
    env_id, steps, options = release.flights[name]
    with _make(env_id, options) as env:
        observations, signals = [env.reset(seed=11)[0]], []
        phases = np.arange(2 * len(observations[0])).reshape(-1, 2) ** 2
        for step in range(steps):
            observation, *outcome, info = env.step(0.5 * np.sin(0.4 * step + phases) + [0.6, 0.0])
            keys = ("lambda2", "connected", "collided", "at_goal", "cost", "shield_changed", "shield_breached")
            signals.append([*outcome, *(info[key] for key in keys)])
            observations.append(env.reset()[0] if any(outcome[1:]) else observation)
        sampled = np.array(observations[:: steps // 6])[:, :12]
        return {"observations": sampled, "signals": np.array(signals, float), "state": env.unwrapped.state()}


def _arguments(function):
    return [
        [name, entry.kind.name, None if entry.default is entry.empty else repr(entry.default)]
        for name, entry in inspect.signature(function).parameters.items()
    ]


def _callables(path, thing):
    """The arguments of a function, or of a class and each public method. Other members have none."""
    if not inspect.isclass(thing):
        return {path: _arguments(thing) if callable(thing) else []}
    members = {
        name: member
        for base in thing.__mro__[::-1]
        if base.__module__.partition(".")[0] in ("conn_envs", "controllers", "baselines")
        for name, member in (dict.fromkeys(vars(base).get("__annotations__", ())) | dict(vars(base))).items()
        if name in ("__init__", "__call__") or not name.startswith(("_", "model_"))
    }
    members.pop("parameters_type", None)
    return {path: []} | {
        f"{path}.{name}": _arguments(getattr(thing, name)) if inspect.isroutine(member) else []
        for name, member in members.items()
    }


def _public_calls(module):
    calls = {}
    for name in importlib.import_module(module).__all__:
        try:
            calls |= _callables(f"{module}.{name}", getattr(importlib.import_module(module), name))
        except ImportError:  # a trainer's adapter, without its library
            calls[f"{module}.{name}"] = None
    return calls


def record_interface(releases):
    calls = {}
    for module in (module for release in releases for module in release.modules):
        calls |= _public_calls(module)
    names = {
        f"parameters of {name}": list(type(conn_envs.make_controller(name).parameters).model_fields)
        for release in releases
        for name in release.controllers
    }
    names["suites"] = list(SUITES)
    names["metrics"] = [field.name for field in dataclasses.fields(conn_envs.Metrics)]
    for name, command in commands.commands.items():
        names[f"flags of {name}"] = [flag for parameter in command.params for flag in parameter.opts]
    offered = ("dt", "scenario", "scenarios", "team_state", "state", "adjacency", "robot_rewards", "state_space")
    for api, env in (
        ("gymnasium", gym.make(NAVIGATION)),
        ("vector", gym.make_vec(NAVIGATION, 1)),
        ("parallel", pettingzoo.make("parallel", NAVIGATION)),
    ):
        names[f"members of {api}"] = [name for name in offered if name in dir(env.unwrapped)]
    defaults = {
        env_id: gym.envs.registration.load_env_creator(gym.spec(env_id).entry_point)
        .plant_type.options_type()
        .model_dump(mode="json")
        for release in releases
        for env_id in release.env_ids
    }
    return {"calls": calls, "names": names, "defaults": defaults}


def main():
    stem = Path(__file__).parents[1] / "data" / f"release_{conn_envs.__version__}"
    release, interface = RELEASES[conn_envs.__version__], record_interface(RELEASES.values())
    assert None not in interface["calls"].values(), "install every extra first"
    groups = {layout: record_maps(release, layout) for layout in release.layouts}
    flights = {name: record_flight(release, name) for name in release.flights}
    assert not groups.keys() & flights.keys()
    groups |= flights
    np.savez_compressed(f"{stem}.npz", **{f"{g}/{k}": v for g, arrays in groups.items() for k, v in arrays.items()})
    sections = (
        f'"{section}": {{\n' + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items()) + "\n}"
        for section, entries in interface.items()
    )
    Path(f"{stem}.json").write_text("{" + ",\n".join(sections) + "}\n")


if __name__ == "__main__":
    main()
