"""Classes and functions that a sweep is given as they are, and not by name.

Each gets a name for the results, and travels to the workers by value, as it is in memory. No file ever holds it.
"""

import base64
import contextlib
import functools
import io
import marshal
import os
import sys
import types
from collections.abc import Iterable, Mapping
from typing import Any

import cloudpickle

from conn_envs._options import brief
from conn_envs._user_code import Supplied, load_attribute, name_of
from conn_envs.harness.controller import Controller
from conn_envs.sweeps.code.fingerprint import fingerprint, is_users_module
from conn_envs.sweeps.code.seeding import seeded_globals

Parcel = dict[str, list[str]]
"""By name, an object's fingerprint and its bytes as text."""


def label_of(thing: Any) -> str:
    """What reports call it, unless the user says."""
    if isinstance(thing, functools.partial):
        inner = [label_of(part) for part in thing.args if callable(part)] or [label_of(thing.func)]
        return ",".join([inner[0], *(f"{name}={brief(value)}" for name, value in thing.keywords.items())])
    if hasattr(thing, "__qualname__"):
        return name_of(thing)
    return name if isinstance(name := getattr(thing, "name", None), str) else type(thing).__name__


def _name_in_its_module(thing: Any) -> str | None:
    """Under which a later process may find it."""
    module = getattr(thing, "__module__", None) or ""
    name = getattr(thing, "__qualname__", "")
    with contextlib.suppress(AttributeError):
        if functools.reduce(getattr, name.split("."), sys.modules.get(module)) is thing:
            return f"{module}:{name}"
    return None


class Objects(dict[str, Supplied]):
    def name(self, kind: str, given: Any, label: str = "") -> str:
        """The name of `given`, which may be one already. What has none in a module is named by its label."""
        given = os.fspath(given) if isinstance(given, os.PathLike) else given
        if isinstance(given, str):
            if not given.startswith("__main__:") or given in self:
                return given
            name = given
            given = load_attribute(kind, given)
        elif callable(given) or isinstance(given, Controller) or hasattr(given, "rows"):
            name = _name_in_its_module(given) or f"__main__:<{label or label_of(given)}>"
        else:
            raise ValueError(f"expected {kind} as a name, a class or a function, got {brief(given)}")
        while name in self and self[name].thing is not given:
            name += "'"
        if name not in self:
            self[name] = Supplied(given, fingerprint(given))
        return name


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, types.CodeType):  # cloudpickle may drop its file's name, which tracebacks need
            return marshal.loads, (marshal.dumps(thing),)
        if type(thing) is functools.cached_property:  # in Python 3.11 it holds a lock
            return functools.cached_property, (thing.func,), {"attrname": thing.attrname}
        return super().reducer_override(thing)


def _dumps(thing: Any) -> bytes:
    _Pickler(file := io.BytesIO()).dump(thing)
    return file.getvalue()


def _by_value(thing: Any) -> bytes:
    """With the user's own modules, which a worker may lack, or have in another version."""
    already = cloudpickle.list_registry_pickle_by_value()
    own = [module for name, module in list(sys.modules.items()) if name not in already and _can_travel(name, module)]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        return _dumps(thing)
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


def _can_travel(name: str, module: Any) -> bool:
    file = vars(module).get("__file__") if isinstance(module, type(sys)) else None
    return isinstance(file, str) and file.endswith(".py") and module.__name__ == name and is_users_module(name)


def packed(objects: Mapping[str, Supplied]) -> Parcel:
    parcel = {}
    for name, (thing, digest) in objects.items():
        try:
            content = _by_value(thing)
        except Exception:
            try:
                content = _dumps(thing)  # its module holds what cannot be copied, so workers import that
            except Exception as error:
                advice = "create what it cannot copy in reset, or put it in a file and give file.py:attribute"
                raise ValueError(f"cannot send {label_of(thing)} to the workers ({error}): {advice}") from error
        parcel[name] = [digest, base64.b64encode(content).decode()]
    return parcel


def part_of(parcel: Parcel, names: Iterable[str]) -> Parcel:
    return {name: parcel[name] for name in names if name in parcel}


def unpacked(parcel: Parcel) -> dict[str, Supplied]:
    """Afresh for each episode, so that none depends on those before it."""
    with seeded_globals(0):
        return {
            name: Supplied(cloudpickle.loads(base64.b64decode(text)), digest) for name, (digest, text) in parcel.items()
        }
