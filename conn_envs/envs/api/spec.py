"""The `spec` from which Gymnasium and Minari make an environment again."""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any

from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode
from pydantic import BaseModel

from conn_envs._options import plain
from conn_envs.envs.timing import with_meant_times


def _for_json(value: Any) -> Any:
    """The same option in a form that JSON holds, if it has one."""
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, BaseModel):
        return value.model_dump()
    if isinstance(value, AutoresetMode):
        return value.value
    return {key: _for_json(entry) for key, entry in value.items()} if isinstance(value, Mapping) else plain(value)


class HasSpec:
    """Gymnasium's `make` sets `spec` with the caller's own objects, which `spec.to_json()` could not write."""

    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if isinstance(spec, EnvSpec):
            spec = self._adapted(dataclasses.replace(spec, kwargs=_for_json(with_meant_times(spec.kwargs))))
        self._spec = spec

    def _adapted(self, spec: EnvSpec) -> EnvSpec:
        return spec
