"""Callers' values in the plain forms that JSON can store."""

import json
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel

from conn_envs._options import brief, plain_whole


def _refuse(value: Any) -> Any:
    raise ValueError(f"settings are stored as JSON, which cannot hold {brief(value)}")


def as_json(values: Any, otherwise: Callable[[Any], Any] = _refuse) -> Any:
    """`values` as they would come back from a file. `otherwise` converts what has no JSON form."""

    def storable(value: Any) -> Any:
        if isinstance(value, BaseModel):
            return value.model_dump()
        if isinstance(value, np.generic | np.ndarray):
            return value.tolist()
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        return dict(value) if isinstance(value, Mapping) else otherwise(value)

    return json.loads(json.dumps(values, default=storable))


def checked_seed(seed: Any) -> int:
    number = plain_whole(seed)
    if type(number) is not int or number < 0:
        raise ValueError(f"seeds: expected whole numbers from 0, got {brief(seed)}")
    return number
