"""The first half of a step, for a range of worlds: from actions to motion. Worlds that are restarting sit it out."""

from typing import Any, NamedTuple

import numpy as np

from conn_envs._jit import direct, inline_kernel, kernel
from conn_envs._types import Array
from conn_envs.envs.batch import Batch, limits_of, nodes_of, team_of
from conn_envs.envs.map_store import Maps, Surveys, obstacles_of, terrain_in
from conn_envs.world.collisions import sweep_collisions
from conn_envs.world.dynamics import cut_to_limits, integrate, paths_in
from conn_envs.world.effects import blow, delay
from conn_envs.world.geometry import clamp
from conn_envs.world.neighbourhood import Neighbours, empty_neighbours
from conn_envs.world.obstacle_index import room_for_queries
from conn_envs.world.shield import ShieldWork, apply_shield

# The shield acts between COMMAND and LIMIT. Another plant runs its own physics in place of MOVE.
COMMAND, LIMIT, MOVE = 1, 2, 4


class MotionWork(NamedTuple):
    paths: Array  # (4, N, 2)
    neighbours: Neighbours
    found: Array


def empty_motion_work(num_robots: int, num_obstacles: int) -> MotionWork:
    return MotionWork(np.zeros((4, num_robots, 2)), empty_neighbours(num_robots), room_for_queries(num_obstacles))


@direct
@kernel
def advance_worlds(
    batch: Batch,
    maps: Maps,
    surveys: Surveys | None,
    work: MotionWork,
    actions: Array,
    phases: int,
    first: int,
    end: int,
) -> None:
    for world in range(first, end):
        state, signals = batch.worlds[world], batch.signals[world]
        if state["restarting"]:
            continue
        team, limits, conditions = team_of(batch, world), limits_of(batch, world), state["conditions"]
        dt = conditions["dt"]
        if phases & COMMAND:
            for i in range(len(signals)):
                signals[i]["collided"] = 0.0
                for axis in range(2):
                    team.accelerations[i, axis] = limits.max_accel * clamp(actions[world, i, axis], -1.0, 1.0)
            if conditions["delay_steps"]:
                delay(team.accelerations, batch.delayed[world][: np.int64(conditions["delay_steps"])], state["steps"])
            state["steps"] += 1
        if phases & LIMIT:
            cut_to_limits(team.velocities, team.accelerations, limits, dt)
            if conditions["wind"] > 0.0:
                blow(conditions["wind"], state["wind_heading"], dt, state["stream"], team.wind)
        if phases & MOVE:
            paths, outcome = paths_in(work.paths), batch.outcomes[world]
            _add_wind(team.accelerations, team.wind, team.commanded)
            integrate(team.positions, team.velocities, team.accelerations, limits, dt, paths)
            _void_pushes_at_the_edge(team.commanded, team.wind, paths.stop_times)
            obstacles, collided = obstacles_of(maps, world, work.found), signals["collided"]
            terrain, least = terrain_in(surveys, world, obstacles, False), outcome["min_clearance"]
            outcome["min_clearance"] = sweep_collisions(
                paths, obstacles, terrain, work.neighbours, limits.min_distance, dt, least, collided
            )


@inline_kernel
def _add_wind(accelerations: Array, wind: Array, commanded: Array) -> None:
    for i in range(len(wind)):
        for axis in range(2):
            commanded[i, axis] = accelerations[i, axis]
            accelerations[i, axis] += wind[i, axis]


@inline_kernel
def _void_pushes_at_the_edge(commanded: Array, wind: Array, stop_times: Array) -> None:
    """As `integrate` does in the applied accelerations."""
    for i in range(len(wind)):
        for axis in range(2):
            if stop_times[i, axis] <= 0.0 and commanded[i, axis] * (commanded[i, axis] + wind[i, axis]) > 0.0:
                commanded[i, axis] = 0.0


@direct
@kernel
def shield_worlds(
    batch: Batch,
    maps: Maps,
    surveys: Surveys | None,
    work: ShieldWork,
    found: Array,
    nodes: Array,
    first: int,
    end: int,
) -> None:
    for world in range(first, end):
        state = batch.worlds[world]
        conditions, base = state["conditions"], state["base"]
        if state["restarting"] or not conditions["shield"]:
            continue
        team, signals, obstacles = team_of(batch, world), batch.signals[world], obstacles_of(maps, world, found)
        positions, velocities = nodes_of(team.measured_positions, team.measured_velocities, base, nodes)
        walls, limits = terrain_in(surveys, world, obstacles, state["sight"] > 0), limits_of(batch, world)
        links: Any = np.int64(conditions["shield"])
        dt = conditions["dt"]
        apply_shield(positions, velocities, team.accelerations, obstacles, walls, limits, dt, links, work)
        for i in range(len(signals)):
            signals[i]["shield_changed"], signals[i]["shield_breached"] = work.flags[0, i], work.flags[1, i]
