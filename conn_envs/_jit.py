"""Decorators for compiled kernels. Numba's private names only buy speed: each is used where it exists."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import typeof_impl
from numba.types import unliteral

from conn_envs._compiling.cache import CacheGuard, cache_folders

try:
    from conn_envs._compiling.lean import LeanCompiler

    _PIPELINE = {"pipeline_class": LeanCompiler}
except ImportError:
    _PIPELINE = {}

Function = TypeVar("Function", bound=Callable[..., Any])


@functools.cache
def _is_known(option: str) -> bool:
    """Numba would reject an unknown option only at a kernel's first call."""
    try:
        return hasattr(numba.njit(**{option: True})(lambda: None).targetdescr.options, option)
    except Exception:
        return False


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """A kernel with a guarded cache, or None if there is no folder for it or no way to guard it."""
    config = getattr(numba, "config", None)
    if config is None or (configured := getattr(config, "CACHE_DIR", None)) is None:
        return None
    name = function.__name__ + ("-checked" if getattr(config, "BOUNDSCHECK", None) else "")  # not in Numba's key
    for folder in cache_folders(function.__module__, name, configured):
        config.CACHE_DIR = str(folder)
        try:
            compiled = numba.njit(cache=True, **options)(function)
            # Where it cannot write, Numba moves on to folders that lack our key.
            if CacheGuard(compiled._cache).folder.is_relative_to(folder):
                return compiled
        except (RuntimeError, OSError, AttributeError):
            continue
        finally:
            config.CACHE_DIR = configured
    return None


def _options(**hints: bool) -> dict[str, Any]:
    return (
        {"nogil": True, "error_model": "numpy"}
        | _PIPELINE
        | {name: on for name, on in hints.items() if _is_known(name)}
    )


def _ignoring_constants(compiled: Any) -> Any:
    """Numba would compile a function once more for each constant argument, and for a counter that starts at 0."""
    if typed_call := getattr(compiled, "get_call_template", None):
        compiled.get_call_template = lambda types, named: typed_call(tuple(map(unliteral, types)), named)
    return compiled


def _compile(function: Function, **hints: bool) -> Function:
    if getattr(getattr(numba, "config", None), "DISABLE_JIT", False):
        return np.errstate(all="ignore")(function)  # compiled code wraps round and divides by zero in silence
    options = _options(no_cfunc_wrapper=True, **hints)
    return cast(Function, _ignoring_constants(_cached(function, options) or numba.njit(**options)(function)))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It allocates nothing, which spares it all reference counting."""
    return _compile(function, _nrt=False)


def allocating_kernel(function: Function) -> Function:
    """Like `kernel`, for a function that creates arrays."""
    return _compile(function, _nrt=True)


class _Subroutine:
    """Compiled as part of the kernels that call it, and plain Python otherwise.

    It needs neither an entry from Python nor a cache of its own, which are most of the cost of compiling it.
    """

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self.function = function
        hidden = _options(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
        self.compiled = _ignoring_constants(numba.njit(**hidden | options)(function))
        functools.update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


class _Direct(functools.partial[Any]):
    """Has one signature, and from its second call on goes straight to the machine code.

    Numba would examine each field of each argument at every call, which costs more than a small stage.
    """

    def __init__(self, compiled: Any) -> None:
        self.compiled = compiled
        self._entry: Callable[..., Any] | None = None
        self._typing_call = self._type_and_call  # held here, as it may still be running when it is replaced
        functools.update_wrapper(self, compiled.py_func)
        self._lead_to(self._typing_call)

    def _lead_to(self, function: Callable[..., Any]) -> None:
        self.__setstate__((function, (), {}, vars(self)))  # type: ignore[attr-defined]

    def _type_and_call(self, *arguments: Any) -> Any:
        declared = (entry.annotation for entry in inspect.signature(self.compiled.py_func).parameters.values())
        plain = (
            kind(value) if kind in (int, float, bool) else value
            for kind, value in zip(declared, arguments, strict=True)
        )
        entry = self.compiled.compile(tuple(map(numba.typeof, plain)))
        if self._entry not in (None, entry):
            raise TypeError(f"{self.compiled} was given arrays of another dtype or layout than before")
        self._entry = entry
        if not getattr(getattr(numba, "config", None), "BOUNDSCHECK", None):
            self._lead_to(entry)
        return entry(*arguments)


def _type_as_compiled(routine: Any, context: Any) -> Any:
    return typeof_impl(routine.compiled, context)


typeof_impl.register(_Subroutine, _type_as_compiled)
typeof_impl.register(_Direct, _type_as_compiled)


def direct(compiled: Function) -> Function:
    """Goes above `kernel`, for one whose callers always pass writable arrays of the same dtypes and layouts.

    That is verified only under NUMBA_BOUNDSCHECK=1.
    """
    return cast(Function, _Direct(compiled)) if hasattr(compiled, "compile") else compiled


def subroutine(function: Function) -> Function:
    """For a function that kernels call, and that allocates nothing."""
    return cast(Function, _Subroutine(function, {}))


def inline_kernel(function: Function) -> Function:
    """Like `subroutine`, for a body that hot loops should absorb: passing arrays to a call is not free."""
    return cast(Function, _Subroutine(function, _options(forceinline=True)))


def summing_subroutine(function: Function) -> Function:
    """Like `subroutine`, but sums may be taken in any order, so that they vectorise."""
    return cast(Function, _Subroutine(function, {"fastmath": {"reassoc", "contract"}}))
