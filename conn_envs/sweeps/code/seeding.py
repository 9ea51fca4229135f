"""Seeding the global generators of Python, NumPy and PyTorch for an episode, for controllers that draw from them."""

import contextlib
import random
import sys
from collections.abc import Callable, Iterator
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import numpy as np


@contextlib.contextmanager
def _keeping_python_and_numpy() -> Iterator[None]:
    python = random.getstate()
    numpy = np.random.get_state(legacy=False)  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)  # noqa: NPY002


@contextlib.contextmanager
def _seeded_torch(torch: Any, seed: int) -> Iterator[None]:
    first_seed = torch.initial_seed()
    cpu = torch.get_rng_state()
    gpus = torch.cuda.get_rng_state_all() if torch.cuda.is_initialized() else []
    torch.manual_seed(seed % 2**64)
    try:
        yield
    finally:
        torch.manual_seed(first_seed)  # for devices that had not started, and so had no state to keep
        torch.set_rng_state(cpu)
        torch.cuda.set_rng_state_all(gpus)


class _AfterTorchImport:
    """An import finder that calls `then(torch)` once PyTorch has loaded. Importing it up front would cost seconds."""

    def __init__(self, then: Callable[[ModuleType], object]) -> None:
        self._then = then

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != "torch":
            return None
        later = sys.meta_path[sys.meta_path.index(self) + 1 :]
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in later)), None)
        if spec and spec.loader:
            execute = spec.loader.exec_module

            def execute_then_call(module: ModuleType) -> None:
                with _keeping_python_and_numpy():  # only a process's first episode pays for what an import draws
                    execute(module)
                if self in sys.meta_path:
                    self._then(module)

            spec.loader.exec_module = execute_then_call  # type: ignore[method-assign]
        return spec


@contextlib.contextmanager
def seeded_globals(seed: int) -> Iterator[None]:
    """Within this context the global generators start from `seed`. After it they are as they were."""
    with _keeping_python_and_numpy(), contextlib.ExitStack() as stack:
        random.seed(seed)
        np.random.seed(seed % 2**32)  # noqa: NPY002

        def seed_torch(torch: ModuleType) -> None:
            stack.enter_context(_seeded_torch(torch, seed))

        if loaded := sys.modules.get("torch"):
            seed_torch(loaded)
        else:
            sys.meta_path.insert(0, finder := _AfterTorchImport(seed_torch))
            stack.callback(sys.meta_path.remove, finder)
        yield
