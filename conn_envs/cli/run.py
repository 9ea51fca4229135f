"""`conn-envs run`."""

import contextlib
import sys
import warnings
from typing import Any

import click

from conn_envs.cli.shared import check_outputs, deliver, given, output_flags, task_flags


@click.command()
@click.option(
    "-c",
    "--controller",
    default="mpc-clf-cbf",
    show_default=True,
    metavar="NAME",
    help="A name, module:attribute or file.py:attribute.",
)
@click.option("--scenario", metavar="FILE", help="A scenario file, in place of a layout.")
@click.option("--layout", metavar="NAME", help="See `list`.  [default: clutter; lab for the Crazyflie]")
@click.option("-n", "--num-robots", type=int, help="The team's size.")
@click.option("--obstacle-density", type=float, help="For instance 0.2.")
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
@task_flags
@output_flags
@click.option("--watch", is_flag=True, help="Replay the episode in a window.")
def run(
    controller: str,
    scenario: str | None,
    layout: str | None,
    num_robots: int | None,
    obstacle_density: float | None,
    seed: int,
    env: str,
    dt: float | None,
    options: tuple[str, ...],
    parameters: tuple[str, ...],
    watch: bool,
    **outputs: Any,
) -> None:
    """Run one episode and print its metrics."""
    import gymnasium

    import conn_envs
    from conn_envs._jit import announce_compilation
    from conn_envs.harness.jobs import PAPER_DT, parse_assignments, parse_controller

    check_outputs(outputs["video"], watch)
    flags = given(scenario=scenario, layout=layout, num_robots=num_robots, obstacle_density=obstacle_density, dt=dt)
    settings: dict[str, Any] = {"dt": PAPER_DT} | parse_assignments(options) | flags
    name, inline = parse_controller(controller)
    drawn = bool(watch or outputs["video"] or outputs["save"])
    warnings.filterwarnings("ignore", "no route exists")  # printed below, as the episode's report
    with announce_compilation():
        # Standard output is for the metrics alone, whatever a controller prints.
        with contextlib.redirect_stdout(sys.stderr), gymnasium.make(env, **settings) as task:
            built = conn_envs.make_controller(name, **(parse_assignments(parameters) | inline))
            episode = conn_envs.rollout(task, built, seed, record_plans=drawn)
        deliver(episode, watch, **outputs)
