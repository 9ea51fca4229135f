"""The stages for robots that drop out. They hold for any task and plant."""

from conn_envs._jit import direct, kernel
from conn_envs._types import Array
from conn_envs.envs.batch import LOADED, Batch, has_flown, is_active, team_of
from conn_envs.envs.step.block import Block


@direct
@kernel
def _ground(batch: Batch, worlds: Array) -> None:
    for world in worlds:
        team = team_of(batch, world)
        for i in range(len(team.wind) if batch.worlds[world]["landed"] else 0):
            if not is_active(batch.signals[world, i]):
                for axis in range(2):
                    team.accelerations[i, axis] = team.commanded[i, axis] = team.wind[i, axis] = 0.0


def ground_landed(block: Block) -> None:
    """Neither commands nor the wind move a robot that has landed."""
    _ground(block.batch, block.worlds)


@direct
@kernel
def _land(batch: Batch, worlds: Array) -> None:
    for world in worlds:
        state = batch.worlds[world]
        velocities = team_of(batch, world).velocities
        state["landed"] = 0
        for i in range(len(velocities)):
            robot = batch.signals[world, i]
            robot["steps_left"] -= state["status"] != LOADED
            robot["collided"] *= has_flown(robot)
            if not is_active(robot):
                velocities[i, 0] = velocities[i, 1] = 0.0
                state["landed"] += 1


def land_robots(block: Block) -> None:
    """Stop those whose time has come, where the step has taken them."""
    _land(block.batch, block.worlds)


@direct
@kernel
def _blank(batch: Batch, worlds: Array, observations: Array) -> None:
    for world in worlds:
        for i in range(observations.shape[1] if batch.worlds[world]["landed"] else 0):
            if not is_active(batch.signals[world, i]):
                for entry in range(observations.shape[2]):
                    observations[world, i, entry] = 0.0


def blank_landed(block: Block) -> None:
    _blank(block.batch, block.worlds, block.observations)


@direct
@kernel
def withhold_pay(batch: Batch, worlds: Array) -> None:
    """Only those that flew the step are paid, and the team's reward is their mean."""
    for world in worlds:
        if batch.worlds[world]["landed"]:
            total = flown = 0.0
            for i in range(batch.signals.shape[1]):
                robot = batch.signals[world, i]
                robot["reward"] = robot["reward"] if has_flown(robot) else 0.0
                total += robot["reward"]
                flown += has_flown(robot)
            batch.outcomes[world]["reward"] = total / flown


def unpay_landed(block: Block) -> None:
    withhold_pay(block.batch, block.worlds)
