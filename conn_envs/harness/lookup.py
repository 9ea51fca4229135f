"""Finding controllers: by entry point, ours included, or by `module:attribute`."""

import functools
import importlib.util
import inspect
import os
import re
import sys
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from conn_envs._options import brief, unknown_name
from conn_envs._user_code import OUR_PACKAGES, NameLookupError, hash_as_loaded, hash_file, load_with_module, supplied
from conn_envs.harness.controller import Controller

GROUP = "conn_envs.controllers"
_INSTALL_FOLDER = Path(__file__).resolve().parents[2]


@functools.cache
def installed_controllers() -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group=GROUP)}


def _shadowing_file(package: str) -> str | None:
    """The file that `import package` finds in place of ours, if any."""
    module = sys.modules.get(package)
    origin = getattr(module, "__file__", None) if module else getattr(importlib.util.find_spec(package), "origin", None)
    return None if origin and Path(origin).resolve().parents[1] == _INSTALL_FOLDER else str(origin)


def _is_ours(point: EntryPoint) -> bool:
    return point.dist is not None and point.dist.name == "conn-envs"


def _load_entry_point(point: EntryPoint) -> Any:
    for package in OUR_PACKAGES if _is_ours(point) else ():
        needed = package == "controllers" or point.module == package
        if needed and (shadow := _shadowing_file(package)):
            raise NameLookupError(
                f"cannot load controller {point.name!r}: your module {shadow} shadows the {package!r} package "
                "of conn-envs; rename it"
            )
    try:
        return point.load()
    except (ImportError, AttributeError) as error:
        raise NameLookupError(f"cannot load controller {point.name!r} ({point.value}): {error}") from error


def _load(name: str | os.PathLike[str]) -> tuple[Any, dict[str, str]]:
    """What `name` stands for and, unless it is one of ours, the files that name and define it, with their hashes."""
    name = os.fspath(name) if isinstance(name, os.PathLike) else name
    if isinstance(name, str) and (point := installed_controllers().get(name)):
        found = _load_entry_point(point)
        module = sys.modules.get(point.module)
        if _is_ours(point):
            return found, {}
    elif isinstance(name, str) and ":" in name:
        found, module = load_with_module("controller", name)
    elif isinstance(name, str) and "," in name and (bare := name.partition(",")[0]) in installed_controllers():
        raise NameLookupError(
            f"only sweeps and the command line take parameters in a name, as in {name!r}; "
            f"name {bare!r} alone, and give the rest as keywords"
        )
    else:
        raise NameLookupError(unknown_name("controller", name, installed_controllers()))
    modules = (entry for entry in (module, inspect.getmodule(found)) if entry)
    return found, {file: hash_as_loaded(entry) for entry in modules if (file := getattr(entry, "__file__", None))}


def find_controller(name: str | os.PathLike[str]) -> Any:
    """The class, factory or instance that `name` stands for."""
    return found.thing if (found := supplied(name)) else _load(name)[0]


def source_hash(name: str, *, on_disk: bool = False) -> str:
    """Of a user's controller: as this process loaded it, or as a new process would. Empty for ours."""
    if found := supplied(name):
        return found.fingerprint
    return "".join(hash_file(file) if on_disk else loaded for file, loaded in _load(name)[1].items())


def _signature(factory: Any) -> inspect.Signature | None:
    try:
        return inspect.signature(factory)
    except (TypeError, ValueError):  # compiled classes and functions need not have one
        return None


def _is_ready(found: Any) -> bool:
    return not inspect.isclass(found) and isinstance(found, Controller)


def keywords_of(name: str | os.PathLike[str]) -> tuple[dict[str, Any], bool]:
    """The parameters that a controller takes, with their defaults; and whether it may take others."""
    found = find_controller(name)
    if _is_ready(found) or not callable(found):
        return {}, False
    if (signature := _signature(found)) is None:
        return {}, True
    entries = signature.parameters.values()
    named = {e.name: e.default for e in entries if e.kind in (e.POSITIONAL_OR_KEYWORD, e.KEYWORD_ONLY)}
    is_open = any(entry.kind is entry.VAR_KEYWORD for entry in entries)
    fields = getattr(getattr(getattr(found, "func", found), "parameters_type", None), "model_fields", None)
    if is_open and fields is not None:
        return {key: field.default for key, field in fields.items()} | named, False
    return named, is_open


def _refuse_lists_of_numbers(name: str | os.PathLike[str], parameters: dict[str, Any]) -> None:
    """`-p gain=1,2` gives text, on which a controller would fail far from the cause."""
    for key, value in parameters.items():
        several = isinstance(value, str) and re.fullmatch(r"[-+\d.e ]+(,[-+\d.e ]+)+", value)
        if several and isinstance(keywords_of(name)[0].get(key), int | float):
            raise ValueError(f"{key} takes one number; to try several, use bench with --vary-parameter {key}={value}")


def make_controller(name: str | os.PathLike[str], /, **parameters: Any) -> Controller:
    """Build a controller from its name, `module:attribute` or `path/to/file.py:attribute`.

    The attribute is a class or a function that is called with `parameters`, or a ready controller.
    """
    found = find_controller(name)
    ready = _is_ready(found)
    _refuse_lists_of_numbers(name, parameters)
    if ready and parameters:
        raise ValueError(f"controller {name!r} is already built, so it takes no parameters")
    advice = "a controller has reset(scenario, dt) and act(state); wrap a policy in conn_envs.PolicyController"
    if not ready and callable(found):
        try:
            if signature := _signature(found):
                signature.bind(**parameters)
        except TypeError as error:
            raise ValueError(f"cannot build controller {name!r}: {error}; {advice}") from None
        found = found(**parameters)
    if not isinstance(found, Controller):
        raise ValueError(f"{name!r} gave {brief(found)}, but {advice}")
    return found


def parameters_of(controller: Controller) -> dict[str, Any]:
    """What a controller says of its own settings, defaults included."""
    parameters = getattr(controller, "parameters", None)
    if hasattr(parameters, "model_dump"):
        return dict(parameters.model_dump(mode="json"))  # type: ignore[union-attr]
    return dict(parameters) if isinstance(parameters, dict) else {}
