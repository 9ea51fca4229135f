"""One step of a range of worlds, in phases. Another plant runs its own physics in place of `MOVE`."""

import math

from conn_envs._jit import inline_kernel, kernel
from conn_envs._types import Array
from conn_envs.envs.batch import (
    ACCELERATIONS,
    COLLIDED,
    COMMANDED,
    GOALS,
    MEASURED_POSITIONS,
    MEASURED_VELOCITIES,
    MIN_CLEARANCE,
    OBSTACLE_COUNT,
    POSITIONS,
    RESTARTING,
    SHIELD_BREACHED,
    SHIELD_CHANGED,
    STEPS,
    VELOCITIES,
    WIND,
    Batch,
    Scratch,
    Settings,
    limits_of,
)
from conn_envs.envs.task import score
from conn_envs.world.collisions import sweep_collisions
from conn_envs.world.dynamics import STOP_TIME, cut_to_limits, integrate
from conn_envs.world.effects import blow, delay, measure
from conn_envs.world.fiedler import fiedler_value
from conn_envs.world.geometry import clamp
from conn_envs.world.graph import build_graph
from conn_envs.world.limits import Limits
from conn_envs.world.sensing import observe
from conn_envs.world.shield import apply_shield

# Worlds marked as restarting take only RESTART; the others take the rest. LOOK only observes.
COMMAND, MOVE, ASSESS, RESTART, LOOK = 1, 2, 4, 8, 16


@inline_kernel
def _command(
    batch: Batch, world: int, settings: Settings, limits: Limits, obstacles: Array, scratch: Scratch, actions: Array
) -> None:
    """Turn actions into the accelerations to hold."""
    robots, signals = batch.robots[world], batch.robot_signals[world]
    accelerations = robots[ACCELERATIONS]
    for i in range(len(actions)):
        signals[COLLIDED, i] = 0.0
        for axis in range(2):
            accelerations[i, axis] = limits.max_accel * clamp(actions[i, axis], -1.0, 1.0)
    if batch.delayed.shape[1]:
        delay(accelerations, batch.delayed[world], batch.counters[world, STEPS])
    if settings.shield:
        apply_shield(
            robots[MEASURED_POSITIONS],
            robots[MEASURED_VELOCITIES],
            accelerations,
            obstacles,
            limits,
            settings.dt,
            settings.shield,
            scratch.shield,
            signals[SHIELD_CHANGED],
            signals[SHIELD_BREACHED],
        )
    cut_to_limits(robots[VELOCITIES], accelerations, limits, settings.dt)
    if settings.wind > 0.0:
        blow(settings.wind, batch.wind_headings[world], settings.dt, batch.streams[world], robots[WIND])
    batch.counters[world, STEPS] += 1


@inline_kernel
def _keep_commands(robots: Array) -> None:
    for i in range(robots.shape[1]):
        for axis in range(2):
            robots[COMMANDED, i, axis] = robots[ACCELERATIONS, i, axis]


@inline_kernel
def _move(batch: Batch, world: int, settings: Settings, limits: Limits, obstacles: Array, paths: Array) -> None:
    robots = batch.robots[world]
    for i in range(len(paths)):
        for axis in range(2):
            robots[ACCELERATIONS, i, axis] += robots[WIND, i, axis]
    integrate(robots[POSITIONS], robots[VELOCITIES], robots[ACCELERATIONS], limits, settings.dt, paths)
    for i in range(len(paths)):
        for axis in range(2):
            command = robots[COMMANDED, i, axis]
            # A push against the edge that holds the robot is void, as it is in the applied accelerations.
            if paths[i, axis, STOP_TIME] <= 0.0 and command * (command + robots[WIND, i, axis]) > 0.0:
                robots[COMMANDED, i, axis] = 0.0
    batch.team_signals[world, MIN_CLEARANCE] = sweep_collisions(
        paths,
        obstacles,
        limits.min_distance,
        settings.dt,
        batch.team_signals[world, MIN_CLEARANCE],
        batch.robot_signals[world, COLLIDED],
    )


@inline_kernel
def _assess(
    batch: Batch,
    world: int,
    settings: Settings,
    limits: Limits,
    obstacles: Array,
    scratch: Scratch,
    observations: Array,
    new: bool,
) -> None:
    """Observe the state and, if it is `new`, measure and score it."""
    robots, stream = batch.robots[world], batch.streams[world]
    if new:
        measure(robots[POSITIONS], settings.position_noise, stream, robots[MEASURED_POSITIONS])
        measure(robots[VELOCITIES], settings.velocity_noise, stream, robots[MEASURED_VELOCITIES])
    links, parts = build_graph(robots[POSITIONS], limits.comm_radius, scratch.graph)
    lambda2 = fiedler_value(scratch.graph, links, limits.comm_radius, scratch.lanczos)[0] if parts == 1 else 0.0
    observe(
        robots[POSITIONS],
        robots[MEASURED_POSITIONS],
        robots[MEASURED_VELOCITIES],
        robots[GOALS],
        obstacles,
        limits,
        scratch.graph,
        links,
        lambda2,
        scratch.senses,
        observations,
    )
    if new:
        score(batch, world, settings, limits, lambda2, parts == 1, scratch.senses.clearance)


@kernel
def step_worlds(
    batch: Batch,
    settings: Settings,
    scratch: Scratch,
    actions: Array,
    observations: Array,
    phases: int,
    first: int,
    end: int,
) -> None:
    for world in range(first, end):
        limits = limits_of(batch, world)
        obstacles = batch.obstacles[world][: batch.counters[world, OBSTACLE_COUNT]]
        if batch.counters[world, RESTARTING]:
            if not phases & RESTART:
                continue
            batch.counters[world, RESTARTING] = 0
            batch.team_signals[world, MIN_CLEARANCE] = math.inf
        else:
            if phases & COMMAND:
                _command(batch, world, settings, limits, obstacles, scratch, actions[world])
            if phases & (MOVE | ASSESS):  # not in COMMAND, after which another plant may still amend them
                _keep_commands(batch.robots[world])
            if phases & MOVE:
                _move(batch, world, settings, limits, obstacles, scratch.paths)
            if not phases & (ASSESS | LOOK):
                continue
        _assess(batch, world, settings, limits, obstacles, scratch, observations[world], not phases & LOOK)
