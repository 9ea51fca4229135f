"""What may be sent by radio: plain data, copied and weighed."""

import copy
import dataclasses
from typing import Any

import numpy as np

from conn_envs._options import brief

_NUMBER_BYTES = {type(None): 0, bool: 1, int: 8, float: 8, complex: 16}
_DEEPEST = 32


def copy_message(message: Any, depth: int = 0) -> tuple[Any, int]:
    """A copy that shares nothing changeable with `message`, and its payload in bytes.

    If nothing in it can be changed, the copy is `message` itself.
    """
    kind = type(message)
    if kind in _NUMBER_BYTES:
        return message, _NUMBER_BYTES[kind]
    if isinstance(message, bytes | str):
        return message, len(message.encode(errors="replace") if isinstance(message, str) else message)
    if isinstance(message, np.ndarray | np.generic) and not message.dtype.hasobject:
        return message.copy(), message.nbytes
    if depth == _DEEPEST:
        raise ValueError(f"a message may be nested at most {_DEEPEST} deep, and may not hold itself")
    if isinstance(message, int | float):  # such as a member of an IntEnum
        return message, 8
    if isinstance(message, bytearray):
        return bytearray(message), len(message)
    if isinstance(message, dict):
        entries, size = _copy_all(list(message.items()), depth)
        same_kind = copy.copy(message)
        for key, value in entries:
            same_kind[key] = value
        return same_kind, size
    if kind in (tuple, list, set, frozenset) or (isinstance(message, tuple) and hasattr(kind, "_make")):
        entries, size = _copy_all(message, depth)
        if isinstance(message, tuple | frozenset) and all(a is b for a, b in zip(entries, message, strict=True)):
            return message, size
        return getattr(kind, "_make", kind)(entries), size
    if dataclasses.is_dataclass(message) and not isinstance(message, type):
        names = [field.name for field in dataclasses.fields(message)]
        twin = copy.deepcopy(message)
        return twin, _copy_all([getattr(message, name) for name in names], depth)[1]
    raise ValueError(
        f"a message holds numbers, text, bytes and numeric arrays, alone or in tuples, lists, sets, dicts and "
        f"dataclasses; got {brief(message)}"
    )


def _copy_all(entries: Any, depth: int) -> tuple[list[Any], int]:
    copies = []
    total = 0
    for entry in entries:
        twin, size = copy_message(entry, depth + 1)
        copies.append(twin)
        total += size
    return copies, total
