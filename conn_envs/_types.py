"""Aliases used in annotations."""

import os
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Whole: TypeAlias = int | np.int64  # kernels widen with np.int64, as int() keeps a narrow type there
PathLike: TypeAlias = str | os.PathLike[str]
