"""A controller's rollouts as a Minari dataset, for imitation and offline RL."""

from collections.abc import Iterable
from typing import Any

import gymnasium
import numpy as np

from conn_envs._version import __version__
from conn_envs.harness.adapters import ControllerPolicy
from conn_envs.harness.controller import Controller


def _record(env: gymnasium.Env[Any, Any], policy: ControllerPolicy, seed: int) -> dict[str, Any]:
    observation, info = env.reset(seed=seed)
    observations, infos, steps, ended = [observation], [info], [], False
    while not ended:
        action = policy(observation)
        observation, reward, terminated, truncated, info = env.step(action)
        observations.append(observation)
        infos.append(info)
        steps.append((action, reward, terminated, truncated))
        ended = terminated or truncated
    series = zip(("actions", "rewards", "terminations", "truncations"), zip(*steps, strict=True), strict=True)
    return {name: np.array(values) for name, values in series} | {
        "seed": seed,
        "observations": np.array(observations),
        "infos": {key: np.array([entry[key] for entry in infos]) for key in infos[0]},
    }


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
    policy = ControllerPolicy(controller, env)
    buffers = [EpisodeBuffer(id=index, **_record(env, policy, int(seed))) for index, seed in enumerate(seeds)]
    if not buffers:
        raise ValueError("seeds: needs at least one")
    try:
        spec = env.spec if env.spec and env.spec.to_json() else None
    except (TypeError, ValueError):  # an argument, such as a Scenario, has no JSON form
        spec = None
    name = getattr(controller, "name", type(controller).__name__)
    defaults = {
        "algorithm_name": name,
        "description": f"Rollouts of {name} in conn-envs {__version__}",
        "eval_env": spec,
    }
    spaces = {"observation_space": env.observation_space, "action_space": env.action_space}
    return minari.create_dataset_from_buffers(
        dataset_id, buffers, env if spec else None, **spaces, **(defaults | metadata)
    )
