"""What goes with the trajectories: Crazyswarm2's list of drones, a flight script, and a plan of the room."""

import hashlib
import io
import string

import numpy as np

from conn_envs._types import Array
from conn_envs.crazyflie.inner_loop import ALTITUDE
from conn_envs.crazyflie.model import RADIUS
from conn_envs.scenario.scenario import Scenario

_SEAL = "# Written by conn-envs: "
_PICTURE_MARK = "conn-envs room plan"
_MOST_LABELS = 30
_DRONE = """\
  robot_{robot}:
    enabled: true
    uri: radio://0/80/2M/{address:010X}
    initial_position: [{x:.4f}, {y:.4f}, 0.0]
    type: cf21
"""
_FLEET = """\
# Put in each drone's own uri, and check the settings below the list against your lab's.
fileversion: 3
robots:
{drones}robot_types:
  cf21:
    motion_capture:
      tracking: librigidbodytracker
      marker: default_single_marker
      dynamics: default
    big_quad: false
    battery:
      voltage_warning: 3.8
      voltage_critical: 3.7
all:
  reference_frame: world
  firmware_params:
    commander:
      enHighLevel: 1
    stabilizer:
      estimator: 2  # Kalman
      controller: 2  # Mellinger
    locSrv:
      extPosStdDev: 0.001
      extQuatStdDev: 0.05
  firmware_logging:
    enabled: true
    default_topics:
      pose:
        frequency: 10
      status:
        frequency: 1
  broadcasts:
    num_repeats: 15
    delay_between_repeats_ms: 1
"""
_SCRIPT = string.Template('''\
"""Flies the trajectories in this folder with Crazyswarm2. Its authors have never run it on hardware.

Stand the drones as in room.png, launch the server with crazyflies.yaml, and run: python3 fly.py
"""

from pathlib import Path

from crazyflie_py import Crazyswarm
from crazyflie_py.uav_trajectory import Trajectory

NAMES = [f"robot_{robot}" for robot in range($count)]
HEIGHT = $height  # m, as in the files
TIMESCALE = 1.0  # 2.0 flies at half the speed


def main():
    swarm = Crazyswarm()
    team, clock = swarm.allcfs, swarm.timeHelper
    if sorted(team.crazyfliesByName) != sorted(NAMES):
        raise SystemExit(f"the server has {sorted(team.crazyfliesByName)}, but this flight is for {NAMES}")
    starts = {}
    for name in NAMES:
        drone, trajectory = team.crazyfliesByName[name], Trajectory()
        trajectory.loadcsv(Path(__file__).with_name(f"{name}.csv"))
        starts[name] = trajectory.eval(0.0).pos
        if max(abs(starts[name][:2] - drone.initialPosition[:2])) > 0.05:
            raise SystemExit(f"{name} starts at {starts[name][:2]}, not at the server's initial_position")
        drone.uploadTrajectory(0, 0, trajectory)

    team.arm(True)
    clock.sleep(1.0)
    team.takeoff(targetHeight=HEIGHT, duration=2.5)
    clock.sleep(3.0)
    for name, start in starts.items():
        team.crazyfliesByName[name].goTo(start, 0.0, 2.0, relative=False)
    clock.sleep(3.0)

    # Each drone now aims at its file's first point, so a relative start and an absolute one give the same flight.
    # That matters, because Crazyswarm2's C++ server drops the flag from a broadcast.
    team.startTrajectory(0, timescale=float(TIMESCALE), relative=True)
    clock.sleep(TIMESCALE * trajectory.duration + 1.5)

    team.land(targetHeight=0.04, duration=2.5)
    clock.sleep(3.5)
    team.arm(False)


if __name__ == "__main__":
    main()
''')


def _sealed(body: bytes) -> bytes:
    return f"{_SEAL}{hashlib.sha256(body).hexdigest()[:12]}\n".encode() + body


def is_untouched(content: bytes) -> bool:
    """Whether we wrote a file, and nobody has edited it."""
    if content.startswith(b"\x89PNG"):
        return _PICTURE_MARK.encode() in content
    return content == _sealed(content.partition(b"\n")[2])


def _room_plan(scenario: Scenario, track: Array, origin: Array) -> bytes:
    from matplotlib.collections import EllipseCollection
    from matplotlib.figure import Figure

    box = scenario.bounds - origin[:, None]
    track = track - origin
    if np.ptp(box, axis=1).max() > 3.0 * (extent := np.ptp(track, axis=(0, 1)).max()) + 10.0:  # mostly empty
        room = 0.2 * extent + 1.0
        box = np.column_stack([track.min(axis=(0, 1)) - room, track.max(axis=(0, 1)) + room]).clip(
            box[:, :1], box[:, 1:]
        )
    discs = scenario.obstacles - np.append(origin, 0.0)
    discs = discs[(abs(discs[:, :2] - box.mean(axis=1)) < 0.5 * np.ptp(box, axis=1) + discs[:, 2:]).all(axis=1)]
    figure = Figure((11.0, np.clip(10.0 * np.ptp(box[1]) / np.ptp(box[0]) + 1.0, 3.0, 12.0)), layout="constrained")
    axes = figure.add_subplot(xlim=box[0], ylim=box[1], aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axes.set_title("Stand each drone on its numbered start, facing +x. Stars are where they land.")
    axes.grid(alpha=0.3)
    for centres, radii, colour in ((discs[:, :2], discs[:, 2], "0.75"), (track[0], RADIUS, "black")):
        place = {"offsets": centres, "offset_transform": axes.transData}
        axes.add_collection(EllipseCollection(2.0 * radii, 2.0 * radii, 0.0, units="xy", color=colour, **place))
    for x, y, radius in discs if len(discs) <= _MOST_LABELS else ():
        axes.text(x, y, f"({x:.2f}, {y:.2f})\nr = {radius:.2f}", ha="center", va="center", fontsize=8, clip_on=True)
    for robot, path in enumerate(track.swapaxes(0, 1)):
        label = f"{robot}: ({path[0, 0]:.2f}, {path[0, 1]:.2f})"
        (line,) = axes.plot(*path.T, "-o", markevery=[0], markersize=3, linewidth=0.7, label=label)
        axes.plot(*path[-1], "*", markersize=9, color=line.get_color())
        axes.annotate(str(robot), path[0], (0, 7), textcoords="offset points", ha="center")
    if scenario.num_robots <= _MOST_LABELS:
        figure.legend(loc="outside right center", title="Starts", fontsize=8, frameon=False)
    if scenario.base is not None:
        axes.annotate("▲ base", tuple(scenario.base - origin), va="center")
    figure.savefig(picture := io.BytesIO(), format="png", dpi=110, metadata={"Software": _PICTURE_MARK})
    return picture.getvalue()


def lab_files(scenario: Scenario, track: Array, origin: Array) -> dict[str, bytes]:
    """By name, for the flight `track`, shaped (samples, N, 2), in coordinates from `origin`."""
    drones = "".join(
        _DRONE.format(robot=robot, address=0xE7E7E7E701 + robot, x=x, y=y)
        for robot, (x, y) in enumerate(track[0] - origin)
    )
    return {
        "crazyflies.yaml": _sealed(_FLEET.format(drones=drones).encode()),
        "fly.py": _sealed(_SCRIPT.substitute(count=scenario.num_robots, height=ALTITUDE).encode()),
        "room.png": _room_plan(scenario, track, origin),
    }
