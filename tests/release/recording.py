"""What a release does and offers, in a form that can be stored and compared.

To pin a release, put its source first on the path and run `python tests/release/recording.py`.
"""

import dataclasses
import importlib
import inspect
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pettingzoo

import conn_envs
from conn_envs.cli import commands

NAVIGATION, CRAZYFLIE = "conn_envs/Navigation-v0", "conn_envs/Crazyflie-v0"
LAYOUTS = ("clutter", "recovery", "regroup", "swap", "gap", "trap", "slalom", "dense", "lab")
CONTROLLERS = ("mpc-clf-cbf", "clf-cbf", "mpc-cbf", "convoy", "pd")

_SENSING = {"position_noise": 0.01, "velocity_noise": 0.02, "action_delay": 0.2}
_WIND = {"wind": 0.3, "reward_weights": {"effort": 0.0}}  # 0.1.0 charged effort for the wind, which was wrong
_EFFECTS = {"plain": {}, "sensing": _SENSING, "wind": _SENSING | _WIND}
# name: id, steps, options
FLIGHTS = {
    f"{plant}-{effect}{'-shield' * shield}": (env_id, steps, {"num_robots": 5, "shield": shield, **options})
    for plant, env_id, steps in (("navigation", NAVIGATION, 300), ("crazyflie", CRAZYFLIE, 18))
    for effect, options in _EFFECTS.items()
    for shield in (False, True)
} | {
    "navigation-walls": (NAVIGATION, 150, {"layout": "slalom", "num_robots": 6, "observe_lambda2": False}),
    "navigation-crowd": (NAVIGATION, 24, {"num_robots": 150, "dt": 0.25}),
    "navigation-crowd-shield": (NAVIGATION, 24, {"layout": "gap", "num_robots": 150, "dt": 0.25, "shield": True}),
    "navigation-short": (NAVIGATION, 12, {"layout": "lab", "time_limit": 0.5, "terminate_on_collision": True}),
}


def record_maps(layout):
    """Two episodes on one seed, for a small team and for one past the paper's sizes."""
    arrays = {}
    for robots in (4, 14):
        env = gym.make(NAVIGATION, layout=layout, num_robots=robots)
        for episode, seed in enumerate((robots, None)):
            env.reset(seed=seed)
            fields = env.unwrapped.scenario.to_dict()
            released = ("starts", "goals", "obstacles", "bounds", "comm_radius", "min_distance", "max_speed")
            names = (*released, "max_accel", "goal_tolerance", "time_limit", "margin")
            arrays[f"{robots}-{episode}"] = np.concatenate([np.ravel(fields[name]) for name in names])
    return arrays


def record_flight(name):
    """Open loop: the team drifts across the map and into its edge, while each robot weaves."""
    env_id, steps, options = FLIGHTS[name]
    with gym.make(env_id, **options) as env:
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


def record_interface():
    calls = {}
    for module in ("conn_envs", "controllers", "baselines", "conn_envs.navigation_v0", "conn_envs.crazyflie_v0"):
        for name in importlib.import_module(module).__all__:
            calls |= _callables(f"{module}.{name}", getattr(importlib.import_module(module), name))
    names = {
        f"parameters of {name}": list(type(conn_envs.make_controller(name).parameters).model_fields)
        for name in CONTROLLERS
    }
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
        .simulation_type.options_type()
        .model_dump(mode="json")
        for env_id in (NAVIGATION, CRAZYFLIE)
    }
    return {"calls": calls, "names": names, "defaults": defaults}


def main():
    stem = Path(__file__).parents[1] / "data" / f"release_{conn_envs.__version__}"
    groups = {layout: record_maps(layout) for layout in LAYOUTS} | {name: record_flight(name) for name in FLIGHTS}
    np.savez_compressed(f"{stem}.npz", **{f"{g}/{k}": v for g, arrays in groups.items() for k, v in arrays.items()})
    sections = (
        f'"{section}": {{\n' + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items()) + "\n}"
        for section, entries in record_interface().items()
    )
    Path(f"{stem}.json").write_text("{" + ",\n".join(sections) + "}\n")


if __name__ == "__main__":
    main()
