"""Users' functions and classes: finding them by name, calling them, and checking what they return."""

import functools
import hashlib
import importlib
import importlib.util
import os
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from conn_envs._options import brief
from conn_envs._types import Array

OUR_PACKAGES = ("controllers", "baselines")  # the ones whose names a user's own files may well have


class NameLookupError(ValueError, ImportError):
    """The name of a controller, a layout or a function leads nowhere."""


class UserCodeError(ValueError, RuntimeError):
    """A user's function raised, or returned something unusable."""


def _import_file(path: Path) -> ModuleType:
    """Import under a private name, so that a user's controllers.py and our package can both be loaded."""
    name = f"_user_{hashlib.sha256(os.fsencode(path.resolve())).hexdigest()[:12]}"
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, path)
        if spec is None or spec.loader is None or not path.is_file():
            raise ImportError(f"there is no file {path}")
        sys.path.append(str(path.resolve().parent))
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def load_with_module(kind: str, name: str) -> tuple[Any, ModuleType]:
    """What `module:attribute` or `path/to/file.py:attribute` stands for, and that module."""
    source, _, attribute = name.rpartition(":")
    local = Path(source if source.endswith(".py") else f"{source}.py")
    try:
        if not source:
            raise ValueError("expected module:attribute or file.py:attribute")
        if source.endswith(".py") or (source in OUR_PACKAGES and local.is_file()):
            module = _import_file(local)
        else:
            if os.getcwd() not in sys.path:
                sys.path.append(os.getcwd())  # last, so that it shadows nothing
            module = importlib.import_module(source)
        return functools.reduce(getattr, attribute.split("."), module), module
    except (ImportError, AttributeError, SyntaxError, ValueError) as error:
        raise NameLookupError(f"cannot load {kind} {name!r}: {error}") from error


def load_attribute(kind: str, name: str) -> Any:
    return load_with_module(kind, name)[0]


def name_of(thing: Any) -> str:
    """Of a function or an object, with no address in it, so that it is the same in every process."""
    if isinstance(thing, functools.partial):
        return name_of(thing.func)
    name = getattr(thing, "__qualname__", None)
    if isinstance(name, str):
        return name.rpartition("<locals>.")[2]
    return type(thing).__name__ if " at 0x" in repr(thing) else brief(thing)


def call_user(who: str, function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except (UserCodeError, MemoryError):
        raise
    except Exception as error:
        raise UserCodeError(f"{who} raised {type(error).__name__}: {error}") from error


def read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


def user_array(who: str, values: Any, shape: tuple[int, ...], field: str = "numbers", *, also: float = 0.0) -> Array:
    """A float64 copy of what `who` returned. −1 in `shape` is any length. Entries are finite, or equal to `also`."""
    what = f"{field} "
    try:
        given = np.asarray(values)
    except (TypeError, ValueError, RuntimeError):
        given = np.asarray(None)
    wanted = str(shape).replace("-1", "K")
    if given.dtype.kind not in "fiub":
        raise UserCodeError(f"{who} must return {what}shaped {wanted}, got {brief(values)}")
    if given.ndim != len(shape) or any(size not in (-1, found) for size, found in zip(shape, given.shape, strict=True)):
        raise UserCodeError(f"{who} must return {what}of shape {wanted}, got {given.shape}")
    array = given.astype(np.float64, order="C")
    if not (sound := np.isfinite(array) | (array == also)).all():
        place = np.argwhere(~sound)[0].tolist()
        raise UserCodeError(f"{who} must return finite {what}(no NaN or inf), but {place} is {array[*place]}")
    return array
