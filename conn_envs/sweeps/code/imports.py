"""The user's files that code imports when it runs. They are found without importing anything."""

import contextlib
import dis
import importlib.util
import types
from collections.abc import Iterator
from pathlib import Path

from conn_envs._user_code import is_users_file


def nested_code(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        yield from nested_code(constant) if isinstance(constant, types.CodeType) else ()


def _top_level_imports(code: types.CodeType, package: str) -> Iterator[str]:
    """A relative import is one of `package`."""
    for part in nested_code(code):
        steps = [step for step in dis.get_instructions(part) if step.opname != "EXTENDED_ARG"]
        for level, step in zip(steps, steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                yield (package if level.argval else step.argval).partition(".")[0]


def _files_of(name: str) -> list[Path]:
    """Of a module, or of a whole package, if it is the user's."""
    with contextlib.suppress(ImportError, ValueError):
        if spec := importlib.util.find_spec(name):
            if folders := spec.submodule_search_locations:
                return [
                    file for folder in filter(is_users_file, folders) for file in sorted(Path(folder).rglob("*.py"))
                ]
            if spec.has_location and spec.origin and is_users_file(spec.origin):
                return [Path(spec.origin)]
    return []


def imported_files(function: types.FunctionType) -> list[Path]:
    """With those that they import in turn."""
    waiting = list(_top_level_imports(function.__code__, function.__globals__.get("__package__") or ""))
    found: dict[str, list[Path]] = {}
    while waiting:
        if (name := waiting.pop()) not in found:
            found[name] = _files_of(name)
            for file in found[name]:
                with contextlib.suppress(OSError, SyntaxError, ValueError):
                    waiting += _top_level_imports(compile(file.read_bytes(), file, "exec", dont_inherit=True), name)
    return [file for files in found.values() for file in files]
