"""Users' functions and classes: finding them by name, calling them, and checking what they return."""

import contextlib
import functools
import hashlib
import importlib
import importlib.util
import inspect
import os
import sys
import sysconfig
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple, Self

import numpy as np

from conn_envs._options import as_array, brief
from conn_envs._types import Array, PathLike

OUR_PACKAGES = ("controllers", "baselines")  # the ones whose names a user's own files may well have
_first_seen: dict[ModuleType, tuple[object, str]] = {}  # its spec, which a reload replaces, and its file's hash
_latest: dict[Path, ModuleType] = {}  # of each file that was named
_edits_ignored = ContextVar("edits_ignored", default=False)


class NameLookupError(ValueError, ImportError):
    """The name of a controller, a layout or a function leads nowhere."""


class UserCodeError(ValueError, RuntimeError):
    """A user's function raised, or returned something unusable."""


class Supplied(NamedTuple):
    """An object that stands for a name, such as a class from a notebook, which no other process could import."""

    thing: Any
    fingerprint: str  # changes when its code does


_supplied: ContextVar[Mapping[str, Supplied] | None] = ContextVar("supplied", default=None)


@contextlib.contextmanager
def supplying(objects: Mapping[str, Supplied]) -> Iterator[None]:
    token = _supplied.set(objects)
    try:
        yield
    finally:
        _supplied.reset(token)


def supplied(name: object) -> Supplied | None:
    return (_supplied.get() or {}).get(name) if isinstance(name, str) else None


def hash_file(path: PathLike) -> str:
    try:
        return hashlib.sha256(Path(path).read_bytes()).hexdigest()[:8]
    except OSError:  # inside an archive, or deleted since it was loaded
        return ""


def hash_as_loaded(module: ModuleType) -> str:
    """Of the module's file when we first saw it loaded, or reloaded."""
    if module not in _first_seen or _first_seen[module][0] is not module.__spec__:
        _first_seen[module] = (module.__spec__, hash_file(getattr(module, "__file__", None) or ""))
    return _first_seen[module][1]


def _is_outdated(module: ModuleType) -> bool:
    loaded = hash_as_loaded(module)
    return not _edits_ignored.get() and hash_file(getattr(module, "__file__", None) or "") not in (loaded, "")


@contextlib.contextmanager
def ignoring_edits() -> Iterator[None]:
    """Keep the code that is loaded, as a sweep's worker must."""
    token = _edits_ignored.set(True)
    try:
        yield
    finally:
        _edits_ignored.reset(token)


def _import_file(path: Path) -> ModuleType:
    """Import under a private name, so that a user's controllers.py and our package can both be loaded.

    Each version of a file is a module of its own, so whatever uses an old one can still be copied and pickled.
    """
    file = path.resolve()
    if file in _latest and not _is_outdated(_latest[file]):
        return _latest[file]
    name = f"_user_{hashlib.sha256(os.fsencode(file)).hexdigest()[:12]}_{hash_file(file)}"
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, file)
        if spec is None or not file.is_file():
            raise ImportError(f"there is no file {path}")
        if str(file.parent) not in sys.path:
            sys.path.append(str(file.parent))
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        hash_as_loaded(module)
        try:
            # Not through the loader, whose cache misses an edit of equal length within a second.
            exec(compile(file.read_bytes(), str(file), "exec", dont_inherit=True), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    _latest[file] = sys.modules[name]
    return _latest[file]


def _import_module(name: str) -> ModuleType:
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())  # last, so that it shadows nothing
    module = importlib.import_module(name)
    if _is_outdated(module):
        message = f"{module.__file__} has changed since it was imported: reload it, or name it as file.py:attribute"
        warnings.warn(message, stacklevel=2)
    return module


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
            module = _import_module(source)
        return functools.reduce(getattr, attribute.split("."), module), module
    except (ImportError, AttributeError, SyntaxError, ValueError) as error:
        advice = "; use it in the notebook or script that defines it" * (source == "__main__")
        raise NameLookupError(f"cannot load {kind} {name!r}: {error}{advice}") from error


def load_attribute(kind: str, name: str) -> Any:
    return found.thing if (found := supplied(name)) else load_with_module(kind, name)[0]


def is_users_file(filename: str) -> bool:
    """Neither ours nor an installed library's. A notebook's cell may have a name in angle brackets."""
    package = Path(__file__).parent
    others = (package, *map(package.with_name, OUR_PACKAGES), Path(sysconfig.get_path("stdlib")))
    path = Path(filename)
    if filename.startswith("<"):
        return not filename.startswith("<frozen")
    installed = {"site-packages", "dist-packages"} & set(path.parts) or any(map(path.is_relative_to, others))
    return (path.is_absolute() or path.is_file()) and not installed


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
        self._kind = kind
        self.name = self._module = self._hash = ""
        self.function: Any = given
        self._label = repr(label or given) if isinstance(given, str) else name_of(given)
        if found := supplied(given):
            self.function = found.thing
        elif isinstance(given, str):
            self.function, module = load_with_module(kind, given)
            self._module = module.__name__
            self._hash = hash_as_loaded(module)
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

    @property
    def is_outdated(self) -> bool:
        """Whether its name now stands for other code."""
        return self._module in sys.modules and _is_outdated(sys.modules[self._module])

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
        vars(self).update({"_module": "", "_hash": ""} | state)
        if not self.name:
            return
        known = self._module in sys.modules
        with ignoring_edits():
            name = f"{self._module}:{self.name.rpartition(':')[2]}" if known else self.name
            self.function, module = load_with_module(self._kind, name)
        if self._hash not in ("", hash_as_loaded(module)):
            warnings.warn(f"the copy runs {self.who} as it is now, and not as its original does", stacklevel=2)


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
    given = as_array(values)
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
