"""The policy that files of format 1 hold: a force field, on the default observation.

One small network looks at each ray, and another at each neighbour. Each gives a push along its line and one across it.
Their sum is added to a PD on the goal, and fades there, so that a robot can come to rest exactly.
"""

import numpy as np

from conn_envs._types import Array
from conn_envs.world import sensing
from conn_envs.world.obstacles.scan_lines import BEARINGS

_FEATURES = 12
_HIDDEN = 14
_GAINS = 3
_NETWORK_SIZE = _HIDDEN * (_FEATURES + 2)
SIZE = _GAINS + 2 * _NETWORK_SIZE
_RAYS = np.stack([np.cos(BEARINGS), np.sin(BEARINGS)]).astype(np.float32)[:, None, :, None]


def _pushes(weights: Array, line: Array, distances: Array, motion: Array, context: Array, heed: Array) -> Array:
    """The sum over some things, as (2, W, N). `distances` and `heed` are (W, things, N); vectors have x and y first.

    `line` is the unit vector to a thing, `motion` the robot's velocity against it. `context` is the direction of the
    goal, the offset to the neighbours' middle, how far the goal is, and how few the neighbours are.
    """
    worlds, things, robots = distances.shape
    features = np.empty((worlds, _FEATURES, things, robots), np.float32)
    x, y = line
    for k, vector in enumerate((motion, context[:2], context[2:4])):
        features[:, 2 * k], features[:, 2 * k + 1] = vector[0] * x + vector[1] * y, vector[1] * x - vector[0] * y
    near = np.maximum(1.0 - 4.0 * distances, 0.0)
    for k, feature in enumerate((2.0 * distances - 1.0, 2.0 * near, 4.0 * (near * near) ** 2, *context[4:], 1.0), 6):
        features[:, k] = feature
    inner, outer = np.split(weights, [_HIDDEN * _FEATURES], axis=1)
    hidden = inner.reshape(-1, _HIDDEN, _FEATURES) @ features.reshape(worlds, _FEATURES, -1)
    outputs = outer.reshape(-1, 2, _HIDDEN) @ np.maximum(hidden, 0.0, out=hidden)
    along, across = outputs.reshape(worlds, 2, things, robots).swapaxes(0, 1) * heed
    return np.stack([(along * x - across * y).sum(axis=1), (along * y + across * x).sum(axis=1)])


def act(weights: Array, observations: Array) -> Array:
    """(W, N, 2) actions from default observations, whose λ₂ is not read. `weights` is (W or 1, `SIZE`) float32."""
    seen = np.ascontiguousarray(observations.transpose(2, 0, 1))
    velocity, far, close = (seen[k : k + 2] for k in (sensing.VELOCITY, sensing.GOAL_FAR, sensing.GOAL_NEAR))
    to_go = np.hypot(*far)
    unsettled = np.hypot(*close)
    slots = seen[sensing.FIRST_NEIGHBOUR : sensing.FIRST_RAY].reshape(sensing.NEIGHBOURS, -1, *to_go.shape)
    offsets, motions, present = np.split(slots.transpose(1, 2, 0, 3), [2, 4])
    count = present[0].sum(axis=1)
    middle = 2.0 * offsets.sum(axis=2) / np.maximum(count, 1.0)
    context = np.stack([*(far / (to_go + 1e-12)), *middle, to_go, 0.5 * (sensing.NEIGHBOURS - count)])[:, :, None]
    gains, on_rays, on_neighbours = np.split(weights, [_GAINS, _GAINS + _NETWORK_SIZE], axis=1)

    rays = np.ascontiguousarray(seen[sensing.FIRST_RAY : sensing.LAMBDA2_ENTRY].swapaxes(0, 1))
    pushes = _pushes(on_rays, _RAYS, 1.0 - rays, velocity[:, :, None], context, 0.5 * (rays * rays) ** 2)
    distances = np.hypot(*offsets)
    heed = present[0] * (0.2 + (1.0 - distances) ** 4)
    pushes += _pushes(on_neighbours, offsets / (distances + 1e-12), distances, -2.0 * motions, context, heed)

    pull, homing, damping = np.exp(gains).T[:, :, None]
    actions = 2.0 * pull * far + 0.7 * homing * close - 2.0 * damping * velocity + unsettled * pushes
    return (actions / np.maximum(abs(actions).max(axis=0), 1.0)).transpose(1, 2, 0)
