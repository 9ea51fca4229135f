"""Finding controllers: by entry point, ours included, or by `module:attribute`."""

import functools
import hashlib
import importlib.util
import inspect
import os
import sys
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from conn_envs._options import brief, unknown_name
from conn_envs._user_code import OUR_PACKAGES, NameLookupError, load_with_module
from conn_envs.harness.controller import Controller

GROUP = "conn_envs.controllers"
_INSTALL_FOLDER = Path(__file__).resolve().parents[2]
_hashes_as_loaded: dict[str, str] = {}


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


def hash_file(path: str) -> str:
    try:
        return hashlib.sha256(Path(path).read_bytes()).hexdigest()[:8]
    except OSError:  # inside an archive, or deleted since it was loaded
        return ""


def _load(name: str | os.PathLike[str]) -> tuple[Any, list[str]]:
    """What `name` stands for and, unless it is one of ours, the files that name and define it."""
    name = os.fspath(name) if isinstance(name, os.PathLike) else name
    if isinstance(name, str) and (point := installed_controllers().get(name)):
        found, module = _load_entry_point(point), sys.modules.get(point.module)
        if _is_ours(point):
            return found, []
    elif isinstance(name, str) and ":" in name:
        found, module = load_with_module("controller", name)
    else:
        raise NameLookupError(unknown_name("controller", name, installed_controllers()))
    modules = dict.fromkeys((module, inspect.getmodule(found)))
    files = [file for entry in modules if (file := getattr(entry, "__file__", None))]
    _hashes_as_loaded.update({file: hash_file(file) for file in files if file not in _hashes_as_loaded})
    return found, files


def find_controller(name: str | os.PathLike[str]) -> Any:
    """The class, factory or instance that `name` stands for."""
    return _load(name)[0]


def source_hash(name: str, *, on_disk: bool = False) -> str:
    """Of a user's controller: as this process loaded it, or as a new process would. Empty for ours."""
    return "".join(hash_file(file) if on_disk else _hashes_as_loaded[file] for file in _load(name)[1])


def _signature(factory: Any) -> inspect.Signature | None:
    try:
        return inspect.signature(factory)
    except (TypeError, ValueError):  # compiled classes and functions need not have one
        return None


def make_controller(name: str | os.PathLike[str], /, **parameters: Any) -> Controller:
    """Build a controller from its name, `module:attribute` or `path/to/file.py:attribute`.

    The attribute is a class or a function that is called with `parameters`, or a ready controller.
    """
    found = find_controller(name)
    ready = not inspect.isclass(found) and isinstance(found, Controller)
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
