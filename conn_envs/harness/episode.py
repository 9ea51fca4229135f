"""A finished episode, and its file: an .npz of plain arrays with a JSON header."""

import dataclasses
import json
import math
import zipfile
import zlib
from dataclasses import dataclass, field
from typing import IO, Any, Self

import numpy as np

from conn_envs._files import replacing
from conn_envs._formats import FormatError, check_header, make_header
from conn_envs._options import plain
from conn_envs._types import Array, PathLike
from conn_envs.harness.metrics import Metrics
from conn_envs.scenario.checks import positive_number
from conn_envs.scenario.file import version_needed
from conn_envs.scenario.scenario import Scenario

FORMAT, FORMAT_VERSION = "episode", 2
_ARRAYS = (
    "positions",
    "velocities",
    "accelerations",
    "collided",
    "lambda2",
    "connected",
    "plan_steps",
    "plans",
    "altitudes",
)


@dataclass(frozen=True, eq=False, repr=False)
class Episode:
    """T steps of N robots: true states, in SI units."""

    scenario: Scenario
    dt: float
    positions: Array
    """(T + 1, N, 2)."""
    velocities: Array
    """(T + 1, N, 2)."""
    accelerations: Array
    """(T, N, 2), as applied, wind included; on the Crazyflie, as handed to the inner loop."""
    collided: Array
    """(T, N) bool: at any instant of the step."""
    lambda2: Array
    """(T + 1,)."""
    connected: Array
    """(T + 1,) bool."""
    metrics: Metrics
    plan_steps: Array
    """(K,) the steps at which `plans` were recorded."""
    plans: Array
    """(K, N, points, 2) planned paths, for drawing."""
    altitudes: Array | None = None
    """(T + 1, N) on the Crazyflie."""
    controller: str = ""
    seed: int | None = None
    report: str = field(default="")
    """What the controller had to say, such as that no route exists, and what wrappers did to its actions."""

    def __repr__(self) -> str:
        return f"<Episode: {self.controller}, {self.scenario.num_robots} robots, {len(self.accelerations)} steps>"

    def save(self, path: PathLike) -> None:
        values = {entry.name: getattr(self, entry.name) for entry in dataclasses.fields(self)}
        arrays = {name: array for name in _ARRAYS if (array := values.pop(name)) is not None}
        values |= {"scenario": self.scenario.to_dict(), "metrics": self.metrics.to_dict()}
        version = FORMAT_VERSION if self.metrics.messages_sent else version_needed(values["scenario"])
        if version == 1:  # it has no message counts, and release 0.1.0 can open it
            del values["metrics"]["messages_sent"], values["metrics"]["bytes_sent"]
        header = json.dumps(make_header(FORMAT, version) | {"episode": plain(values)}).encode()
        with replacing(path) as scratch, scratch.open("wb") as file:
            np.savez_compressed(file, header=np.frombuffer(header, np.uint8), **arrays)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        with open(path, "rb") as file:
            try:
                arrays = _read_arrays(file)
                header = json.loads(arrays.pop("header").tobytes())
                check_header(path, header, FORMAT, FORMAT_VERSION)
                values = header["episode"]
                values["scenario"], values["metrics"] = (
                    Scenario(**values["scenario"]),
                    Metrics.from_dict(values["metrics"]),
                )
                episode = cls(**(values | arrays))
                episode._check_shapes()
            except FormatError:
                raise
            except (
                zipfile.BadZipFile,
                zlib.error,
                EOFError,
                OSError,
                RuntimeError,
                KeyError,
                TypeError,
                ValueError,
            ) as error:
                cause = f"it lacks {error}" if isinstance(error, KeyError) else error
                raise FormatError(
                    f"{path}: not a conn-envs episode file, or one that is cut off or damaged ({cause})"
                ) from None
        return episode

    def _check_shapes(self) -> None:
        positive_number("dt", self.dt)
        steps, n = len(self.accelerations), self.scenario.num_robots
        shapes: dict[str, tuple[Any, ...]] = {
            "positions": (steps + 1, n, 2),
            "velocities": (steps + 1, n, 2),
            "accelerations": (steps, n, 2),
            "collided": (steps, n),
            "lambda2": (steps + 1,),
            "connected": (steps + 1,),
            "plan_steps": (len(self.plans),),
            "plans": (len(self.plans), n, *self.plans.shape[2:3], 2),
            "altitudes": (steps + 1, n),
        }
        for name, shape in shapes.items():
            array = getattr(self, name)
            if array is not None and (array.shape != shape or not np.isfinite(array).all()):
                raise ValueError(f"{name} must be finite and shaped {shape}, got {array.shape}")


def _read_arrays(file: IO[bytes]) -> dict[str, Array]:
    arrays = {}
    with zipfile.ZipFile(file) as archive:
        for name in ("header", *_ARRAYS):
            if f"{name}.npy" in archive.namelist():
                # Read as bytes first, so that a damaged header cannot ask for more memory than the data holds.
                with archive.open(f"{name}.npy") as member:
                    np.lib.format.read_magic(member)
                    shape, fortran, dtype = np.lib.format.read_array_header_1_0(member)
                    if dtype.kind not in "fiub":
                        raise ValueError(f"{name} is not numeric")
                    flat = np.frombuffer(bytearray(member.read()), dtype)
                if flat.size != math.prod(shape):
                    raise ValueError(f"{name} is incomplete")
                arrays[name] = flat.reshape(shape, order="F" if fortran else "C")
    return arrays
