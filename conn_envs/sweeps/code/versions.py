"""What a result depends on beside its settings: the versions of libraries, and of the controller's own code."""

import contextlib
import sys
from collections.abc import Iterable, Mapping
from importlib import metadata

from conn_envs._registration import CRAZYFLIE, STOCK_CRAZYFLIE
from conn_envs._version import __version__

SOURCE = "controller source"
FILE = "file "  # and then its path
_LIBRARIES = ("numpy", "scipy", "numba", "gymnasium", "daqp", "osqp")
_DRONE_LIBRARIES = ("pybullet", "gym-pybullet-drones")


def library_versions(env: str, *, only_if_used: bool = False) -> dict[str, str]:
    """Those installed here. With `only_if_used`, PyTorch is left out unless this process has loaded it."""
    names = [*_LIBRARIES, *(_DRONE_LIBRARIES if env in (CRAZYFLIE, STOCK_CRAZYFLIE) else ())]
    versions = {"conn-envs": __version__}
    for name in names if only_if_used and "torch" not in sys.modules else [*names, "torch"]:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def differences(theirs: Mapping[str, str], ours: Mapping[str, str]) -> list[str]:
    """Such as "daqp 0.7.2 (here 0.11.0)". What either side does not record cannot be compared."""
    return [
        f"{name} {version} (here {ours[name]})"
        for name, version in theirs.items()
        if ours.get(name, version) != version
    ]


def mixed(records: Iterable[Mapping[str, str]]) -> dict[str, list[str]]:
    """The names that have more than one version among `records`, with those versions."""
    seen: dict[str, set[str]] = {}
    for record in records:
        for name, version in record.items():
            seen.setdefault(name, set()).add(version)
    return {name: sorted(versions) for name, versions in seen.items() if len(versions) > 1}
