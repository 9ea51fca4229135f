"""Callers' values in the plain forms that JSON can store."""

import json
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel

from conn_envs._options import brief


def _refuse(value: Any) -> Any:
    raise ValueError(f"settings are stored as JSON, which cannot hold {brief(value)}")


def as_json(values: Any, otherwise: Callable[[Any], Any] = _refuse) -> Any:
    """`values` as they would come back from a file. `otherwise` converts what has no JSON form."""

    def plain(value: Any) -> Any:
        if isinstance(value, BaseModel):
            return value.model_dump()
        if isinstance(value, np.generic | np.ndarray):
            return value.tolist()
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        return dict(value) if isinstance(value, Mapping) else otherwise(value)

    return json.loads(json.dumps(values, default=plain))


def plain_number(value: Any) -> Any:
    """NumPy values as Python's, and a whole float as an int. Anything else is left for its own check."""
    value = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    return int(value) if isinstance(value, float) and value.is_integer() else value


def checked_seed(seed: Any) -> int:
    number = plain_number(seed)
    if type(number) is not int or number < 0:
        raise ValueError(f"seeds: expected whole numbers from 0, got {brief(seed)}")
    return number
