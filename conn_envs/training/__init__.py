"""The batched environment as trainers want it. Each adapter imports its library on first use."""

import importlib
from typing import TYPE_CHECKING, Any

from conn_envs.training.per_robot import PerRobot

if TYPE_CHECKING:
    from conn_envs.training.for_benchmarl import BenchMarlTask
    from conn_envs.training.for_sb3 import Sb3VecEnv
    from conn_envs.training.for_torchrl import TorchRlEnv

__all__ = ["BenchMarlTask", "PerRobot", "Sb3VecEnv", "TorchRlEnv"]

_HOMES = {"BenchMarlTask": ("benchmarl", "benchmarl"), "Sb3VecEnv": ("sb3", "rl"), "TorchRlEnv": ("torchrl", "rl")}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    library, extra = _HOMES[name]
    try:
        return getattr(importlib.import_module(f"{__name__}.for_{library}"), name)
    except ModuleNotFoundError as error:
        raise ImportError(f'{name} needs {error.name}: pip install "conn-envs[{extra}]"') from error


def __dir__() -> list[str]:
    return __all__
