"""Aliases used in annotations."""

import os
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
PathLike: TypeAlias = str | os.PathLike[str]
Record = Any  # one entry of a structured array
Float32 = Any  # a kernel that mixed it with a Python float would work in float64
