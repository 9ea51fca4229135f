"""Kernels that stand in for the double integrator's edge and collision rules in flight."""

from conn_envs._jit import kernel
from conn_envs._types import Array
from conn_envs.scenario.limits import Limits
from conn_envs.world.collisions import MotionWork, sweep_collisions
from conn_envs.world.dynamics import paths_in
from conn_envs.world.geometry import clamp
from conn_envs.world.obstacles import Obstacles
from conn_envs.world.stop_points import acceleration_for, shift_for, shift_range, stopping_time


@kernel
def fence_in(positions: Array, velocities: Array, accelerations: Array, limits: Limits, dt: float) -> None:
    """A drone cannot stop dead at the workspace's edge, so it brakes in time for it."""
    for i in range(len(positions)):
        for axis in range(2):
            v = velocities[i, axis]
            least, most = shift_range(positions[i, axis] + stopping_time(limits, dt) * v, v, axis, limits, dt)
            shift = shift_for(accelerations[i, axis], v, limits, dt)
            if not least <= shift <= most:
                accelerations[i, axis] = acceleration_for(clamp(shift, least, most), v, limits, dt)


@kernel
def sweep_track(
    track: Array, obstacles: Obstacles, work: MotionWork, min_distance: float, clearance: float, collided: Array
) -> float:
    """`sweep_collisions` along straight lines between the physics samples in `track`, shaped (samples, N, 2)."""
    paths = paths_in(work.paths, track.shape[1])
    for k in range(len(track) - 1):
        for i in range(track.shape[1]):
            for axis in range(2):
                paths.starts[i, axis] = track[k, i, axis]
                paths.velocities[i, axis] = track[k + 1, i, axis] - track[k, i, axis]
                paths.accelerations[i, axis] = 0.0
                paths.stop_times[i, axis] = 1.0
        clearance = sweep_collisions(paths, obstacles, work.neighbours, min_distance, 1.0, clearance, collided)
    return clearance
