"""Stages between the accelerations that were asked for and those that the plant gets."""

from conn_envs._jit import direct, kernel
from conn_envs._types import Array
from conn_envs.envs.batch import Batch, limits_of, team_of
from conn_envs.envs.step.block import Block
from conn_envs.world.dynamics import cut_to_limits
from conn_envs.world.effects import blow, delay


@direct
@kernel
def _delay(batch: Batch, worlds: Array) -> None:
    for world in worlds:
        state = batch.worlds[world]
        steps = int(state["conditions"]["delay_steps"])
        if steps > 0:
            delay(team_of(batch, world).accelerations, batch.delayed[world][:steps], state["steps"])


def delay_commands(block: Block) -> None:
    _delay(block.batch, block.worlds)


@direct
@kernel
def _limit(batch: Batch, worlds: Array) -> None:
    for world in worlds:
        state = batch.worlds[world]
        team = team_of(batch, world)
        cut_to_limits(team.velocities, team.accelerations, limits_of(batch, world), state["conditions"]["dt"])
        for i in range(len(team.commanded)):
            team.commanded[i, 0], team.commanded[i, 1] = team.accelerations[i, 0], team.accelerations[i, 1]
            batch.signals[world, i]["collided"] = 0.0


def limit_commands(block: Block) -> None:
    """The commands are now final, and nothing has collided yet."""
    _limit(block.batch, block.worlds)


@direct
@kernel
def _blow(batch: Batch, worlds: Array) -> None:
    for world in worlds:
        state = batch.worlds[world]
        given = state["conditions"]
        if given["wind"] > 0.0:
            blow(given["wind"], state["wind_heading"], given["dt"], state["stream"], team_of(batch, world).wind)


def blow_wind(block: Block) -> None:
    _blow(block.batch, block.worlds)
