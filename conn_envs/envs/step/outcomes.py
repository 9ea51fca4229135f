"""The stages that say what a new state is, whatever the task observes and pays."""

from conn_envs._jit import direct, kernel
from conn_envs._types import Array
from conn_envs.envs.batch import LOADED, RUNNING, Batch, has_flown, is_active, limits_of, team_of
from conn_envs.envs.step.block import Block
from conn_envs.world.effects import measure
from conn_envs.world.geometry import norm


@direct
@kernel
def _measure(batch: Batch, worlds: Array) -> None:
    for world in worlds:
        state = batch.worlds[world]
        team = team_of(batch, world)
        measure(team.positions, state["conditions"]["position_noise"], state["stream"], team.measured_positions)
        measure(team.velocities, state["conditions"]["velocity_noise"], state["stream"], team.measured_velocities)


def measure_state(block: Block) -> None:
    _measure(block.batch, block.worlds)


@direct
@kernel
def _judge(batch: Batch, worlds: Array, teams: Array) -> None:
    n = batch.signals.shape[1]
    for k in range(len(worlds)):
        world = worlds[k]
        state = batch.worlds[world]
        started = state["status"] != LOADED
        state["steps"] += started
        state["status"] = RUNNING
        team = team_of(batch, world)
        tolerance = limits_of(batch, world).goal_tolerance
        connected = teams[k]["parts"] == 1
        collided = at_goal = cost = changed = breached = flown = 0.0
        for i in range(n):
            robot = batch.signals[world, i]
            if robot["relay"]:  # it has arrived wherever it is
                team.goals[i, 0], team.goals[i, 1] = team.positions[i, 0], team.positions[i, 1]
            robot["last_goal_distance"] = robot["goal_distance"]
            robot["goal_distance"] = norm(
                team.goals[i, 0] - team.positions[i, 0], team.goals[i, 1] - team.positions[i, 1]
            )
            flew = has_flown(robot)
            robot["at_goal"] = (robot["goal_distance"] <= tolerance) & flew
            robot["connected"] = connected
            robot["lambda2"] = teams[k]["lambda2"]
            robot["cost"] = robot["collided"] + (1.0 - connected) if started & flew else 0.0
            collided += robot["collided"]
            at_goal += robot["at_goal"] * is_active(robot)
            flown += flew
            cost += robot["cost"]
            changed += robot["shield_changed"]
            breached += robot["shield_breached"]
        active = n - state["landed"]
        outcome = batch.outcomes[world]
        outcome["lambda2"] = teams[k]["lambda2"]
        outcome["connected"] = connected
        outcome["collided"] = collided / flown
        outcome["at_goal"] = at_goal / active
        outcome["cost"] = cost / flown
        outcome["shield_changed"], outcome["shield_breached"] = changed / flown, breached / flown
        crashed = state["conditions"]["terminate_on_collision"] * collided > 0.0
        terminated = started & ((at_goal == active) & connected | crashed)
        outcome["terminated"] = terminated
        outcome["truncated"] = (state["steps"] >= state["last_step"]) & (not terminated)


def judge(block: Block) -> None:
    """Count the step, and fill in signals and outcomes: who has arrived, the cost, and any ending."""
    _judge(block.batch, block.worlds, block.teams)
