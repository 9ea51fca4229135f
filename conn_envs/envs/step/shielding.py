"""The stage in which an environment's shield corrects the commands."""

from conn_envs._jit import direct, kernel
from conn_envs._types import Array
from conn_envs.envs.batch import Batch, limits_of, nodes_of, team_of
from conn_envs.envs.step.block import Block
from conn_envs.envs.step.tables import ObstacleTables, link_model_in, obstacles_in
from conn_envs.world.shield.central import Setting, ShieldWork, apply_shield, empty_shield_work


@direct
@kernel
def _shield(batch: Batch, worlds: Array, tables: ObstacleTables, found: Array, work: ShieldWork) -> None:
    for world in worlds:
        given = batch.worlds[world]["conditions"]
        if not given["shield"]:
            continue
        obstacles = obstacles_in(tables, world, found)
        setting = Setting(obstacles, link_model_in(batch, world, obstacles), limits_of(batch, world), given["dt"])
        _, positions, velocities, _ = nodes_of(batch, world)
        apply_shield(positions, velocities, team_of(batch, world).accelerations, setting, int(given["shield"]), work)
        signals = batch.signals[world]
        for i in range(len(signals)):
            signals[i]["shield_changed"], signals[i]["shield_breached"] = work.flags[0, i], work.flags[1, i]


def _memory(block: Block) -> ShieldWork:
    return empty_shield_work(block.num_robots, block.num_robots + 1, block.most_discs)


def shield_commands(block: Block) -> None:
    _shield(block.batch, block.worlds, block.store.obstacles, block.found, block.memory(_memory))
