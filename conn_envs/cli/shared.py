"""Flags and output that several commands share."""

import contextlib
import json
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import click

from conn_envs._options import unknown_name
from conn_envs._registration import ENVIRONMENTS, NAVIGATION

if TYPE_CHECKING:
    from conn_envs.harness.episode import Episode

Command = TypeVar("Command", bound=Callable[..., Any])


def _with(*flags: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for flag in reversed(flags):
            command = flag(command)
        return command

    return decorate


def integer(text: str | int) -> int:
    """Also 4.0 and 1e3, as a script may print them."""
    with contextlib.suppress(ValueError):
        return int(text)
    with contextlib.suppress(ValueError):
        if float(text).is_integer():
            return int(float(text))
    raise ValueError(f"{text!r} is not a valid integer")


def environment_id(name: str) -> str:
    """Accepts an id with or without its namespace and version, in any case."""
    for env_id in ENVIRONMENTS:
        short = env_id.lower().partition("/")[2]
        if name.lower() in (env_id.lower(), short, short.removesuffix("-v0")):
            return env_id
    raise ValueError(unknown_name("environment", name, ENVIRONMENTS))


task_flags = _with(
    click.option(
        "--env",
        default=NAVIGATION,
        type=environment_id,
        metavar="ID",
        help="navigation (default), crazyflie, or a full id.",
    ),
    click.option("--cell-size", type=float, metavar="M", help="Metres to a pixel of an image, or a MovingAI cell."),
    click.option("--dt", type=float, help="Seconds a step.  [default: 0.01]"),
    click.option(
        "-o",
        "--option",
        "options",
        multiple=True,
        metavar="NAME=VALUE",
        help="Any environment option; see `list navigation`.",
    ),
    click.option(
        "-p",
        "--parameter",
        "parameters",
        multiple=True,
        metavar="NAME=VALUE",
        help="A controller parameter; see `list NAME`.",
    ),
)

output_flags = _with(
    click.option("--json", "as_json", is_flag=True, help="Print the metrics as one JSON object."),
    click.option("--save", metavar="FILE", help="Store the episode (.npz)."),
    click.option("--video", metavar="FILE", help="Write a .gif or .mp4, or a .png of the end."),
    click.option("--speed", type=click.FloatRange(0, min_open=True), help="Playback speed, where 1 is real time."),
    click.option("--crazyswarm", metavar="FOLDER", help="Write the flight for Crazyswarm2."),
)


def given(**values: Any) -> dict[str, Any]:
    """The flags that the user set."""
    return {name: value for name, value in values.items() if value not in (None, (), [])}


def check_outputs(video: str | None, watch: bool) -> None:
    """Refuse before the episode is run, not after."""
    if video:
        from conn_envs.render.video import video_format

        video_format(video)
    if watch:
        from conn_envs.render.window import require_display

        require_display()


def quietly(run_episode: Callable[[], "Episode"]) -> "Episode":
    """Keep standard output for the metrics, whatever a controller prints, and leave its report to `deliver`."""
    from conn_envs.sweeps.notices import Relay, beyond_report, held_warnings

    report = ""
    try:
        with contextlib.redirect_stdout(sys.stderr), held_warnings() as held:
            episode = run_episode()
        report = episode.report
        return episode
    finally:
        Relay().warn(beyond_report(held, report))


def deliver(
    episode: "Episode",
    watch: bool,
    as_json: bool,
    save: str | None,
    video: str | None,
    speed: float | None,
    crazyswarm: str | None,
) -> None:
    import conn_envs
    from conn_envs.sweeps.tables import printable

    metrics = episode.metrics.to_dict()
    if as_json:
        click.echo(json.dumps(metrics))
    else:
        for name, value in metrics.items():
            if value is not None:
                click.echo(f"{name:<22}{value:.4g}" if isinstance(value, float) else f"{name:<22}{value}")
    if episode.report:
        click.echo("note: " + printable(episode.report), err=True)
    writers: tuple[tuple[str | None, Callable[[str], Any]], ...] = (
        (save, episode.save),
        (video, lambda path: conn_envs.save_video(episode, path, speed=speed)),
        (crazyswarm, lambda path: conn_envs.export_crazyswarm(episode, path)),
    )
    for path, write in writers:
        if path:
            write(path)
            click.echo(f"wrote {path}", err=True)
    if watch:
        from conn_envs.render.player import KEYS, Player

        click.echo(KEYS, err=True)
        Player(episode, speed or 1.0).run()
