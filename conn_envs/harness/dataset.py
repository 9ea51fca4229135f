"""A controller's rollouts as a Minari dataset, for imitation and offline RL."""

import copy
import dataclasses
import inspect
import shutil
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec, load_env_creator

from conn_envs._files import check_room, naming
from conn_envs._options import UnknownOptionError, brief, one_or_several, plain_whole, unknown_name
from conn_envs._user_code import UserFunction
from conn_envs._version import __version__
from conn_envs.envs.api.access import Configurable
from conn_envs.envs.options import TaskOptions
from conn_envs.harness.adapters import ControllerPolicy
from conn_envs.harness.controller import Controller
from conn_envs.harness.plain import as_json, checked_seed
from conn_envs.harness.wrappers.driver import reset_with_seed
from conn_envs.harness.wrappers.layers import simulation_of
from conn_envs.scenario.maps.grid import GridMap
from conn_envs.scenario.scenario import Scenario

_TEXTS = ("algorithm_name", "code_permalink", "description")
_NAMES = ("author", "author_email")
_NUMBERS = ("ref_min_score", "ref_max_score", "num_episodes_average_score")


def rebuild_env(entry_point: str, scenario: dict[str, Any], **options: Any) -> Any:
    """The environment of a dataset that holds its scenario's fields. Datasets name this function: it must not move."""
    return load_env_creator(entry_point)(scenario=Scenario(**scenario), **options)


def _with_files_inside(options: dict[str, Any], loaded: TaskOptions | None) -> dict[str, Any]:
    """`options` with the scenario or map that is `loaded` in place of its files, which may change or go."""
    rest = {name: value for name, value in options.items() if name not in ("map", "cell_size")}
    if loaded and options.get("scenario") is not None:
        options = rest | {"scenario": loaded.scenario}
    elif loaded and options.get("map") is not None:
        options = rest | {"map": loaded.map}
    return options | ({"map": options["map"].to_dict()} if isinstance(options.get("map"), GridMap) else {})


def _storable_spec(spec: EnvSpec | None, env: Any) -> EnvSpec | None:
    if spec is None:
        return None
    core = getattr(env, "unwrapped", None)
    if isinstance(core, Configurable):  # a wrapper keeps its first copy of the spec, whatever `configure` does later
        options = _with_files_inside(dict((core.spec or spec).kwargs), core.simulation.source.options)
    else:
        options = _with_files_inside(dict(spec.kwargs), None)
    entry_point = spec.entry_point
    if isinstance(scenario := options.get("scenario"), Scenario):
        options |= {"scenario": scenario.to_dict(), "entry_point": entry_point}
        entry_point = f"{__name__}:{rebuild_env.__name__}"
    try:
        wrappers = tuple(dataclasses.replace(w, kwargs=_wrapper_arguments(w.kwargs)) for w in spec.additional_wrappers)
        steps = plain_whole(spec.max_episode_steps)
        spec = dataclasses.replace(
            spec,
            entry_point=entry_point,
            kwargs=as_json(options),
            max_episode_steps=steps,
            additional_wrappers=wrappers,
        )
        spec.to_json()
    except (TypeError, ValueError) as error:
        warnings.warn(f"Minari will not be able to rebuild this environment: {error}", stacklevel=3)
        return None
    return spec


def _wrapper_arguments(arguments: dict[str, Any] | None) -> dict[str, Any] | None:
    """Arrays stay as they are, and so have no JSON form: a wrapper need not take a list in their place."""
    return arguments and {k: v if isinstance(v, np.ndarray) and v.ndim else as_json(v) for k, v in arguments.items()}


def _new_folder(dataset_id: str) -> Path:
    from minari.dataset.minari_dataset import parse_dataset_id
    from minari.storage import get_dataset_path

    try:
        parse_dataset_id(dataset_id)
    except (TypeError, ValueError):
        raise ValueError(f"dataset_id: expected NAME-v0 or NAMESPACE/NAME-v0, got {brief(dataset_id)}") from None
    if (folder := Path(get_dataset_path(dataset_id))).exists():
        raise ValueError(f"dataset_id: {dataset_id} already exists in {folder}; choose another name or version")
    return folder


def _checked_metadata(metadata: dict[str, Any]) -> dict[str, Any]:
    """Minari looks at these only once it has the episodes, and then mostly with bare assertions."""
    from minari import create_dataset_from_buffers
    from minari.dataset._storages import get_minari_storage, get_storage_keys

    ours = ("dataset_id", "buffer", "env", "observation_space", "action_space")
    known = [name for name in inspect.signature(create_dataset_from_buffers).parameters if name not in ours]
    checked = dict(metadata)
    for name, value in metadata.items():
        if name not in known:
            raise UnknownOptionError(unknown_name("metadata", name, known))
        if value is None:
            continue
        if name in _NAMES:
            checked[name] = set(one_or_several(value))
            sound = all(isinstance(entry, str) for entry in checked[name])
        elif name == "eval_env":
            spec = gymnasium.spec(value) if isinstance(value, str) else getattr(value, "spec", value)
            sound = isinstance(spec, EnvSpec)
            checked[name] = _storable_spec(spec, value) if sound else None
        elif name == "expert_policy":
            sound = callable(value)
        elif name in _NUMBERS:
            checked[name] = plain_whole(value)
            sound = isinstance(checked[name], int | float)
        else:
            checked[name] = as_json(value)
            sound = name not in _TEXTS or isinstance(checked[name], str)
        if not sound:
            raise ValueError(f"{name}: Minari cannot take {brief(value)}")
    if checked.get("expert_policy") is not None and checked.get("ref_max_score") is not None:
        raise ValueError("give expert_policy or ref_max_score, not both")
    if (data_format := checked.get("data_format") or "hdf5") not in get_storage_keys():
        raise ValueError(unknown_name("data_format", data_format, get_storage_keys()))
    get_minari_storage(data_format)  # raises if its library is missing
    return checked


def _stacked(series: Sequence[Any]) -> Any:
    """A value for each step, as Minari takes them: dicts and tuples with arrays inside."""
    if isinstance(series[0], Mapping):  # infos may gain and lose keys on the way
        shared = [key for key in series[0] if all(key in entry for entry in series)]
        return {key: _stacked([entry[key] for entry in series]) for key in shared}
    if isinstance(series[0], tuple):
        return tuple(map(_stacked, zip(*series, strict=True)))
    return np.array(series)


def _bytes_on_disk(recorded: Any) -> int:
    """At most: HDF5 stores each array in whole chunks, with an index."""
    if isinstance(recorded, Mapping | tuple):
        return sum(map(_bytes_on_disk, recorded.values() if isinstance(recorded, Mapping) else recorded))
    return 2 * np.asarray(recorded).nbytes + 8192


def _record(env: gymnasium.Env[Any, Any], policy: ControllerPolicy, seed: int) -> dict[str, Any]:
    (observation, info), unseeded = reset_with_seed(env, seed)
    if unseeded:
        warnings.warn(unseeded, stacklevel=3)
    seen = [copy.deepcopy((observation, info))]  # a wrapper may reuse its buffers
    steps = []
    ended = False
    while not ended:
        action = policy(observation)
        observation, reward, terminated, truncated, info = env.step(action)
        seen.append(copy.deepcopy((observation, info)))
        steps.append((action, reward, terminated, truncated))
        ended = terminated or truncated
    names = ("observations", "infos", "actions", "rewards", "terminations", "truncations")
    return dict(zip(names, _stacked(seen) + _stacked(steps), strict=True), seed=None if unseeded else seed)


def record_dataset(
    env: gymnasium.Env[Any, Any], controller: Controller, dataset_id: str, seeds: Iterable[int], **metadata: Any
) -> Any:
    """Store one episode for each seed as the Minari dataset `dataset_id`, such as "conn_envs/convoy-v0".

    `metadata` (author, description, ...) goes to `minari.create_dataset_from_buffers`, whose dataset is returned.
    """
    try:
        import minari
        from minari.data_collector import EpisodeBuffer
    except ImportError as error:
        raise ImportError('datasets need Minari: pip install "minari[hdf5]", or install conn-envs[rl]') from error
    if not isinstance(env, gymnasium.Env):
        raise ValueError("Minari stores Gymnasium environments: use gym.make")
    if not isinstance(seeds, Iterable) or not (seeds := list(seeds)):
        raise ValueError(f"seeds: needs at least one, in a list or a range, got {brief(seeds)}")
    policy = ControllerPolicy(controller, env)
    chosen = [checked_seed(seed) for seed in seeds]
    folder = _new_folder(dataset_id)
    metadata = _checked_metadata(metadata)
    spec = _storable_spec(env.spec, env)
    simulation = simulation_of(env)
    buffers = []
    size = 0
    task = simulation.source.options
    changed = False
    for index, seed in enumerate(chosen):
        recorded = _record(env, policy, seed)
        buffers.append(EpisodeBuffer(id=index, **recorded))
        size += _bytes_on_disk(recorded)
        changed |= simulation.options is not task
    if changed:
        warnings.warn("the options changed while recording, so the dataset may rebuild another task", stacklevel=2)
    for function in (task.layout, task.reward_fn, task.observation_fn):
        if isinstance(function, UserFunction) and function.is_outdated:
            warnings.warn(f"{function.who} has been edited, so the dataset rebuilds another task", stacklevel=2)
    name = str(getattr(controller, "name", type(controller).__name__))
    defaults = {
        "algorithm_name": name,
        "description": f"Rollouts of {name} in conn-envs {__version__}",
        "eval_env": spec,
    }
    # Given a bare spec, Minari would build the environment, which not every wrapper allows.
    described: gymnasium.Env[Any, Any] = gymnasium.Env()
    described.spec = spec
    spaces = {"observation_space": env.observation_space, "action_space": env.action_space}
    _new_folder(dataset_id)  # another process may have taken it meanwhile, and what is removed below must be ours
    check_room(folder, size)  # HDF5 would ignore the failed writes, and then crash the process
    try:
        with naming(folder):
            return minari.create_dataset_from_buffers(
                dataset_id, buffers, described if spec else None, **spaces, **(defaults | metadata)
            )
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)  # half a dataset would hold the id for ever
        raise
