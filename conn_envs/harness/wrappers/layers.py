"""An environment as a stack of wrappers around a simulation, in any of the three APIs."""

from typing import Any

import gymnasium
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker, TimeLimit
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils.wrappers import OrderEnforcingWrapper

from conn_envs._options import brief
from conn_envs.envs.api.pettingzoo_env import TeamAecEnv
from conn_envs.envs.simulation import Simulation

# What `make` adds. These are spared the checks on actions, and are not named in messages.
_STANDARD = (OrderEnforcing, PassiveEnvChecker, TimeLimit, OrderEnforcingWrapper, TeamAecEnv)


def simulation_of(env: Any) -> Simulation:
    core = getattr(env, "unwrapped", None)
    simulation = getattr(core, "simulation", None)
    if not isinstance(simulation, Simulation) or hasattr(core, "num_envs"):
        raise ValueError(f"expected a single conn-envs environment, Gymnasium or PettingZoo, got {brief(env)}")
    return simulation


def agents_of(env: Any) -> list[str] | None:
    """None where the team is one agent."""
    return list(env.possible_agents) if isinstance(env, ParallelEnv | AECEnv) else None


def layers_of(env: Any) -> list[Any]:
    """From `env` in to the bare environment."""
    layers = [env]
    core = env.unwrapped
    while layers[-1] is not core:
        inside = (
            value
            for value in getattr(layers[-1], "__dict__", {}).values()
            if isinstance(value, gymnasium.Env | ParallelEnv | AECEnv)
            and value.unwrapped is core
            and not any(value is layer for layer in layers)
        )
        layers.append(next(inside, core))
    return layers


def added_wrappers(env: Any) -> list[Any]:
    """The layers that the user added, with the bare environment if it is the user's subclass."""
    *wrappers, core = layers_of(env)
    added = [layer for layer in wrappers if type(layer) not in _STANDARD]
    return added if type(core).step.__module__.startswith("conn_envs.") else [*added, core]


def name_wrappers(env: Any) -> str:
    """Those that may be at fault, for a message."""
    names = list(dict.fromkeys(type(layer).__name__ for layer in added_wrappers(env) or [env]))
    return f"the wrapper {names[0]}" if len(names) == 1 else f"one of the wrappers {', '.join(names)}"
