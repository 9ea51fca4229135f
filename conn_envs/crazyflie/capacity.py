"""How many Crazyflie worlds a process can hold: each is a PyBullet client of its own."""

import contextlib
import math
import os
import warnings
from pathlib import Path

from conn_envs.crazyflie.bullet import MAX_CLIENTS, free_clients

_MEGABYTES_A_CLIENT = 35


def _megabytes_of_memory() -> float:
    """The machine's or, if less, the container's; infinite where it is not known."""
    sizes = [math.inf]
    with contextlib.suppress(AttributeError, OSError, ValueError):
        sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(OSError, ValueError):
        sizes.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(size for size in sizes if size > 0) / 1e6


def check_capacity(clients: int) -> None:
    """Before any is made: Bullet would fail in the middle of a step, or the system would end the process."""
    needed = clients * _MEGABYTES_A_CLIENT
    memory = _megabytes_of_memory()
    free = free_clients()
    cost = (
        f"num_envs: each Crazyflie world or camera is a PyBullet client of {_MEGABYTES_A_CLIENT} MB, "
        f"so this takes {clients:,} of them and {needed / 1e3:.1f} GB"
    )
    hint = "use fewer worlds, or Navigation-v0 with layout='lab'"
    if clients > free:
        raise ValueError(f"{cost}, but PyBullet allows a process {MAX_CLIENTS:,} and {free:,} are free; {hint}")
    if needed > memory:
        raise ValueError(f"{cost}, but there are {memory / 1e3:.1f} GB of memory; {hint}")
    if needed > memory / 2.0:
        warnings.warn(f"{cost}, of {memory / 1e3:.1f} GB of memory", stacklevel=2)
