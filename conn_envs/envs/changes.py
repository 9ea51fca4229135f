"""Changing the options of an environment that exists: for one episode in `reset`, or for good in `configure`."""

import contextlib
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from conn_envs._options import brief
from conn_envs._user_code import UserFunction
from conn_envs.envs.source import ScenarioSource, merged_options

_API_ARGUMENTS = ("max_cycles", "max_episode_steps", "num_envs", "num_threads", "autoreset_mode")


def _refusal(source: ScenarioSource, name: str, value: Any) -> str | None:
    """Why an option cannot take this value any more. The value that it has is always accepted."""
    reason = f"{name} is fixed when the environment is made"
    if name in _API_ARGUMENTS:
        return reason + ("; set time_limit instead" if name.startswith("max_") else "")
    if name not in source.options.fixed_at_make:
        return None
    wanted = getattr(type(source.options)(**{name: value}), name)
    present = getattr(source.options, name)
    if name == "num_robots":
        wanted = wanted or source.num_robots
        present = source.num_robots
    elif name == "observation_fn":
        wanted = UserFunction.optional(name, wanted)
    return None if wanted == present else f"{reason}, and is {brief(present)}"


def warn_of_void_density(source: ScenarioSource, density: Any) -> None:
    if density is not None and (ignorer := source.density_ignorer):
        warnings.warn(f"{ignorer} ignores obstacle_density", stacklevel=3)


def for_one_episode(source: ScenarioSource, options: Any) -> ScenarioSource | None:
    """The source that the `options` of a reset ask for, or None if they ask for nothing."""
    if options is None:
        return None
    if not isinstance(options, Mapping):
        warnings.warn(f"reset ignores options that are not a dict, such as {brief(options)}", stacklevel=3)
        return None
    changes = {}
    for name in (*type(source.options).model_fields, *_API_ARGUMENTS):
        if name in options:
            if refusal := _refusal(source, name, options[name]):
                warnings.warn(f"reset ignores an option: {refusal}", stacklevel=3)
            elif name not in source.options.fixed_at_make:
                changes[name] = options[name]
    if not changes:
        return None
    density = changes.get("obstacle_density")
    if merged_options({"scenario": source.fixed}, changes).get("scenario") is not None:
        type(source.options)(obstacle_density=changes.pop("obstacle_density", None))  # void, but still checked
    changed = source.changed(changes)
    warn_of_void_density(changed, density)
    return changed


def for_later_episodes(source: ScenarioSource, changes: Mapping[str, Any]) -> ScenarioSource:
    for name, value in changes.items():
        if refusal := _refusal(source, name, value):
            raise ValueError(f"{refusal}: configure cannot change it")
    changed = source.changed({name: v for name, v in changes.items() if name not in source.options.fixed_at_make})
    changed.sample()  # options that no scenario can meet would otherwise fail much later, in an autoreset
    warn_of_void_density(changed, changes.get("obstacle_density"))
    return changed


@contextlib.contextmanager
def _undone_on_error(env: Any, rngs: Iterable[np.random.Generator | None]) -> Iterator[None]:
    attributes = dict(vars(env))
    states = [(rng, rng.bit_generator.state) for rng in rngs if rng is not None]
    try:
        yield
    except BaseException:
        vars(env).clear()
        vars(env).update(attributes)
        for rng, state in states:
            rng.bit_generator.state = state
        raise


def on_trial(
    source: ScenarioSource | None, env: Any, rngs: Iterable[np.random.Generator | None]
) -> contextlib.AbstractContextManager[None]:
    """Some options prove bad only as a scenario is drawn. With a `source`, an error puts back `env` and its `rngs`."""
    return contextlib.nullcontext() if source is None else _undone_on_error(env, rngs)
