"""A hash of what an object would do, the same in each process: its code, its data, and what its code refers to."""

import contextlib
import dis
import hashlib
import inspect
import sys
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

from conn_envs._options import as_array
from conn_envs._user_code import hash_file, is_users_file
from conn_envs.sweeps.code.imports import imported_files, nested_code

# What Python adds to a class by itself, and what moves when a cell or a file is edited elsewhere.
_BOOKKEEPING = {"__dict__", "__weakref__", "__module__", "__firstlineno__", "__slotnames__", "__doc__", "_abc_impl"}
_BOOKKEEPING |= {"__annotations__", "__annotations_cache__", "_value2member_map_"}  # filled in as they are used


def is_users_module(name: str | None) -> bool:
    file = getattr(sys.modules.get(name or ""), "__file__", None)
    return name == "__main__" or (is_users_file(file) if file else name not in sys.modules)


def _global_names(code: types.CodeType) -> Iterator[str]:
    steps = (step for part in nested_code(code) for step in dis.get_instructions(part))
    return (step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))


def _parts_of_class(kind: type) -> list[Any]:
    own = {name: value for name, value in vars(kind).items() if name not in _BOOKKEEPING}
    # A subclass of a Protocol copies the __init__ that it inherits, when it is first built.
    if any(own.get("__init__") is vars(base).get("__init__") for base in kind.__mro__[1:]):
        own.pop("__init__", None)
    return [kind.__bases__, own]


def _parts_of_function(function: types.FunctionType) -> list[Any]:
    code = function.__code__
    used = {name: function.__globals__.get(name) for name in _global_names(code)}
    imported = [hash_file(file) for file in imported_files(function)]
    cells = []
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # it is empty
            cells.append(cell.cell_contents)
    return [code, function.__defaults__, function.__kwdefaults__, vars(function), used, imported, cells]


def _parts(thing: Any) -> list[Any]:
    """What tells it from another of its type. Text and bytes end the search."""
    if thing is None or thing is ... or isinstance(thing, int | float | complex):
        return [repr(thing)]
    if isinstance(thing, types.ModuleType):
        own = is_users_module(thing.__name__) and thing.__name__ != "__main__"
        return [{name: value for name, value in vars(thing).items() if name[:2] != "__"}] if own else [thing.__name__]
    if isinstance(thing, types.CodeType):
        return [thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames]
    if isinstance(thing, types.FunctionType) and (is_users_module(thing.__module__) or thing.__closure__):
        return _parts_of_function(thing)
    if isinstance(thing, type) and is_users_module(thing.__module__):
        return _parts_of_class(thing)
    if isinstance(thing, type | types.FunctionType):
        return [f"{thing.__module__}:{thing.__qualname__}"]
    if isinstance(thing, property):
        return [thing.fget, thing.fset]
    if type(thing) in (list, tuple):
        return list(thing)
    if type(thing) in (set, frozenset):
        return sorted(map(fingerprint, thing))
    if type(thing) in (dict, types.MappingProxyType):
        return list(thing.items())
    if isinstance(thing, np.ndarray) or (hasattr(type(thing), "detach") and hasattr(type(thing), "cpu")):
        array = as_array(thing)
        return [array.shape, array.tolist() if array.dtype == object else array.tobytes()]
    for wrapped in ("__wrapped__", "func"):  # a decorator's, which may hold caches and addresses beside it
        if inspect.isfunction(inner := getattr(thing, wrapped, None)) and not hasattr(thing, "keywords"):
            return [inner]
    try:
        recipe = thing.__reduce_ex__(4)
    except Exception:  # such as a descriptor, whose kind is all that matters
        return []
    return [recipe] if isinstance(recipe, str) else [list(p) if isinstance(p, Iterator) else p for p in recipe]


def fingerprint(thing: Any) -> str:
    digest = hashlib.sha256()
    seen: dict[int, tuple[int, Any]] = {}  # it holds each object, so that no id is used again
    waiting = [thing]
    while waiting:
        part = waiting.pop()
        if isinstance(part, str | bytes):
            content = part if isinstance(part, bytes) else part.encode(errors="replace")
            digest.update(b"%d:%b" % (len(content), content))
        elif id(part) in seen:
            digest.update(b"@%d" % seen[id(part)][0])
        else:
            if not isinstance(part, int | float | tuple | None):  # whether equal values are one object is chance
                seen[id(part)] = (len(seen), part)
            parts = _parts(part)
            digest.update(f"{type(part).__name__}/{len(parts)}".encode())
            waiting += parts
    return digest.hexdigest()[:8]
