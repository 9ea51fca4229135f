"""Draw the pictures that the README and the docs show."""

import dataclasses
import runpy

from common import CRAZYFLIE, NAVIGATION, ROOT

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from PIL import Image
from plotting import MEDIA

import conn_envs
from conn_envs.render.player import Player
from conn_envs.unicycle.arcs import arc_for
from conn_envs.unicycle.robots import ROBOTS


def episode(
    name: str, seed: int, title: str | None = None, parameters: dict | None = None, **options
) -> conn_envs.Episode:
    flown = conn_envs.rollout(
        gym.make(NAVIGATION, dt=0.02, **options), conn_envs.make_controller(name, **(parameters or {})), seed
    )
    return dataclasses.replace(flown, controller=title or name)


def cropped(scenario: conn_envs.Scenario) -> conn_envs.Scenario:
    """Without the empty bands above and below, so that the picture is wide."""
    return scenario.replace(bounds=[[-200, 200], [-105, 105]])


def building() -> None:
    flown = episode("convoy", 1, "convoy, links by sight", layout="rooms", links="sight", num_robots=12)
    conn_envs.save_video(flown, MEDIA / "building.gif", speed=3.5)


def unknown() -> None:
    env = gym.make(NAVIGATION, layout="maze", links="sight", sensing_radius=8)
    flown = conn_envs.rollout(env, conn_envs.make_controller("convoy"), 10)
    conn_envs.save_video(dataclasses.replace(flown, controller="convoy, with no map"), MEDIA / "unknown.gif", width=600)


def steered_point() -> None:
    """One long step of a TurtleBot3 whose point must move to its left."""
    robot = ROBOTS["turtlebot3"]
    shift, velocity = 0.1 + 0.2j, 0.25 + 0.1j  # over a step of unit length
    arc = arc_for(shift, robot.offset)
    shares = np.linspace(0.0, 1.0, 50)
    headings = np.exp(1j * arc.turn * shares)
    axles = arc.length / arc.turn * (headings - 1.0) / 1j
    points = axles + robot.offset * headings
    figure = Figure((6.5, 3.6), layout="constrained")
    axes = figure.subplots()
    for k in (0, -1):
        axes.add_patch(Circle((axles[k].real, axles[k].imag), robot.radius, color="0.5", alpha=0.2))
        for line, width in (
            ([axles[k], points[k]], 1),
            (axles[k] + 0.5j * robot.track * headings[k] * np.array([-1, 1]), 3),
        ):
            axes.plot(np.real(line), np.imag(line), color="0.3", lw=width)
    for path, style, label in (
        (axles, "k:", "the axle's arc"),
        (points, "C0-", "the steered point's arc"),
        (points[0] + velocity * shares + (shift - velocity) * shares**2, "C1--", "the double integrator's path"),
    ):
        axes.plot(path.real, path.imag, style, label=label)
    axes.plot(points[[0, -1]].real, points[[0, -1]].imag, "C0o")
    axes.annotate("ℓ", (0.5 * robot.offset, -0.02), ha="center")
    axes.set_aspect("equal")
    axes.set_axis_off()
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(MEDIA / "steered_point.png", dpi=110)


def crazyflie() -> None:
    env = gym.make(CRAZYFLIE, render_mode="rgb_array", view="camera")
    policy = conn_envs.ControllerPolicy(conn_envs.make_controller("mpc-clf-cbf"), env)
    env.reset(seed=0)
    for _ in range(35):
        env.step(policy())
    Image.fromarray(env.render()).save(MEDIA / "crazyflie.png")


def tutorial() -> None:
    flock = runpy.run_path(str(ROOT / "examples/tutorial.py"))["Flock"]
    gains = {"swerve": [0.5, 2, 8], "cohesion": [0, 1]}
    results = conn_envs.bench([flock, "convoy"], vary_parameters=gains, num_robots=6, dt=0.1, seeds=range(100, 110))
    results.plot(x="swerve", y="success_pct").figure.savefig(MEDIA / "tutorial_tuning.png", dpi=130)
    env = gym.make(NAVIGATION, num_robots=6)
    flown = {name: conn_envs.rollout(env, flock(*given), 0) for name, given in (("first try", ()), ("tuned", (2, 1)))}
    conn_envs.save_figure(flown, MEDIA / "tutorial_figure.png", times=[10, 20, 48])


def replay() -> None:
    player = Player([episode(name, 3, layout="wide", time_limit=25) for name in ("pd", "clf-cbf")])
    player.position = 600
    player.inspection.robot = 2
    Image.fromarray(player.frame()).save(MEDIA / "replay.png")


def main() -> None:
    building()
    unknown()
    steered_point()
    tutorial()
    replay()
    crazyflie()
    conn_envs.save_video(
        episode("mpc-clf-cbf", 0, scenario=cropped(episode("pd", 0).scenario)), MEDIA / "clutter.gif", speed=3.5
    )
    trap = cropped(conn_envs.Scenario.load(ROOT / "assets/scenarios/trap_10.json")).replace(time_limit=32)
    conn_envs.save_video(
        [episode(name, 0, scenario=trap) for name in ("mpc-clf-cbf", "convoy")], MEDIA / "trap.gif", speed=4, width=500
    )
    hard = [episode("convoy", 0, layout, layout=layout, num_robots=20) for layout in ("gap", "trap", "slalom", "dense")]
    figure = Figure((12, 3.6), layout="constrained")
    for axes, flown in zip(figure.subplots(1, 4, width_ratios=[1, 2.4, 1, 0.8]), hard, strict=True):
        conn_envs.plot_episode(flown, ax=axes).set_title(flown.controller)
    figure.savefig(MEDIA / "layouts.png", dpi=100)


if __name__ == "__main__":
    main()
