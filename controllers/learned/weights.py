"""The file that holds a policy's weights: JSON.

Format 2 has `layers`: the parameters of a `Network` on the guided observation. Format 1 has a force field's `weights`.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np

from conn_envs._files import write_text
from conn_envs._formats import FormatError, check_header, make_header
from conn_envs._options import as_array
from conn_envs._types import Array, PathLike
from conn_envs.envs.task.guided import observation
from controllers.learned import force_field
from controllers.learned.network import Network

FORMAT = "policy"
FORMAT_VERSION = 2
SHIPPED = Path(__file__).with_name("shipped.json")
_LARGEST = 80.0  # a force field's gains are exponentials in float32
_MOST_LAYERS = 8  # with no more, such weights cannot overflow


def save_weights(path: PathLike, weights: Network | Array) -> None:
    """Takes whatever `load_weights` gives."""
    if isinstance(weights, Network):
        rounded = [array.astype(float).round(4).tolist() for array in weights.parameters]
        layers = [{"weights": own, "biases": biases} for own, biases in zip(rounded[::2], rounded[1::2], strict=True)]
        stored = make_header(FORMAT, FORMAT_VERSION) | {"layers": layers}
    else:
        stored = make_header(FORMAT, 1) | {"weights": weights.round(5).tolist()}
    write_text(path, json.dumps(stored, separators=(",", ":")) + "\n")


def load_weights(path: PathLike) -> Network | Array:
    """An array for format 1."""
    try:
        stored = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError) as error:
        raise FormatError(f"{path}: not a conn-envs {FORMAT} file, which is JSON: {error}") from None
    check_header(path, stored, FORMAT, FORMAT_VERSION)
    if stored["version"] == 1:
        return _checked(f"{path}: ", stored.get("weights"), (force_field.SIZE,))
    layers = stored.get("layers")
    if not (isinstance(layers, list) and 0 < len(layers) <= _MOST_LAYERS and all(isinstance(x, dict) for x in layers)):
        raise FormatError(f"{path}: expected 1 to {_MOST_LAYERS} layers, each with weights and biases")
    parameters = []
    inputs = observation.SIZE
    for number, layer in enumerate(layers):
        outputs = 2 if number == len(layers) - 1 else as_array(layer.get("biases")).size
        for name, shape in (("weights", (inputs, outputs)), ("biases", (outputs,))):
            parameters.append(_checked(f"{path}: layers[{number}].{name}: ", layer.get(name), shape))
        inputs = outputs
    return Network(parameters)


def _checked(place: str, values: Any, shape: tuple[int, ...]) -> Array:
    array = as_array(values)
    if array.shape != shape or array.dtype.kind not in "fi" or not (abs(array) < _LARGEST).all():
        raise FormatError(f"{place}expected {' × '.join(map(str, shape))} finite weights, below {_LARGEST:g} in size")
    return array.astype(np.float32)
