"""Users' functions and classes: finding them by name, calling them, and checking what they return."""

import functools
import hashlib
import importlib
import importlib.util
import inspect
import os
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, Self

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


class UserFunction:
    """A user's function, given as it is or by name, whose errors say which it is.

    One that was named is loaded again by a copy, which therefore works in any process.
    """

    def __init__(self, kind: str, given: str | Callable[..., Any], label: str = "") -> None:
        self._kind, self.name = kind, ""
        self.function: Any = given
        self._label = repr(label or given) if isinstance(given, str) else name_of(given)
        if isinstance(given, str):
            self.function = load_attribute(kind, given)
            source, _, attribute = given.rpartition(":")
            self.name = f"{os.path.abspath(source)}:{attribute}" if source.endswith(".py") else given
        if not callable(self.function):
            raise UserCodeError(f"{self.who} must be callable, but is {brief(self.function)}")

    @classmethod
    def of(cls, kind: str, given: str | Callable[..., Any]) -> Self:
        return given if isinstance(given, cls) else cls(kind, given)

    @classmethod
    def optional(cls, kind: str, given: str | Callable[..., Any] | None) -> Self | None:
        return None if given is None else cls.of(kind, given)

    @property
    def who(self) -> str:
        return f"{self._kind} {self._label}"

    def __call__(self, argument: Any) -> Any:
        return call_user(self.who, self.function, argument)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, UserFunction):
            return False
        # Each look-up of a method gives a new object, and other callables may not bear comparing.
        return other.function is self.function or (inspect.ismethod(self.function) and self.function == other.function)

    def __repr__(self) -> str:
        return self._label

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | ({"function": None} if self.name else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if self.name:
            self.function = load_attribute(self._kind, self.name)


def read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


def user_array(
    who: str,
    values: Any,
    shape: tuple[int, ...],
    field: str = "numbers",
    *,
    also: float = 0.0,
    rows: Array | None = None,
) -> Array:
    """A float64 copy of what `who` returned. −1 in `shape` is any length. Entries are finite, or equal to `also`.

    Given `rows`, a mask of the first axis, the other rows may hold anything and come back as zeros.
    """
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
    if rows is not None:
        array[~rows] = 0.0
    if not (sound := np.isfinite(array) | (array == also)).all():
        place = np.argwhere(~sound)[0].tolist()
        raise UserCodeError(f"{who} must return finite {what}(no NaN or inf), but {place} is {array[*place]}")
    return array
