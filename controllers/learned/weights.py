"""The file that holds a policy's weights: JSON."""

import json
from pathlib import Path

import numpy as np

from conn_envs._files import write_text
from conn_envs._formats import FormatError, check_header, make_header
from conn_envs._types import Array, PathLike
from controllers.learned.network import SIZE

FORMAT = "policy"
FORMAT_VERSION = 1
SHIPPED = Path(__file__).with_name("shipped.json")


def save_weights(path: PathLike, weights: Array) -> None:
    write_text(path, json.dumps(make_header(FORMAT, FORMAT_VERSION) | {"weights": weights.round(5).tolist()}) + "\n")


def load_weights(path: PathLike) -> Array:
    try:
        stored = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError):
        stored = None
    check_header(path, stored, FORMAT, FORMAT_VERSION)
    values = stored.get("weights")
    if not (isinstance(values, list) and len(values) == SIZE and all(_is_weight(value) for value in values)):
        raise FormatError(f"{path}: expected {SIZE} finite weights")
    return np.array(values, np.float32)


def _is_weight(value: object) -> bool:
    return isinstance(value, int | float) and abs(value) < 80.0  # the gains are exponentials in float32
