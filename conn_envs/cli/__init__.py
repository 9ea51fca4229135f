"""The `conn-envs` command: arguments in, library calls out. Commands import what they need when they run."""

import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import click

from conn_envs._version import __version__
from conn_envs.cli.bench import bench
from conn_envs.cli.errors import CarriedError, Commands, explain, was_interrupted
from conn_envs.cli.listing import list_names
from conn_envs.cli.replay import replay
from conn_envs.cli.run import run
from conn_envs.cli.warm_up import warm_up

_INTERRUPTED = 130


@click.group(
    cls=Commands,
    commands=[run, bench, replay, list_names, warm_up],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="conn-envs")
def commands() -> None:
    """Robot teams that cross clutter and stay in radio contact."""


def _say(kind: str, message: object) -> None:
    click.echo(f"{kind}: " + " ".join("".join(c if c.isprintable() else " " for c in str(message)).split()), err=True)


def _interrupt(*_: Any) -> None:
    raise KeyboardInterrupt


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):  # λ and ± must not crash a console that lacks them
        getattr(stream, "reconfigure", lambda **_: None)(errors="replace")
    earlier = signal.signal(signal.SIGTERM, _interrupt)  # so that being stopped also cleans up
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            return int(commands.main(arguments, "conn-envs", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        return 0
    except click.ClickException as error:
        _say("error", error.format_message())
        return 2
    except (click.Abort, KeyboardInterrupt):
        _say("error", "interrupted")
        return _INTERRUPTED
    except Exception as raised:
        cause = raised.error if isinstance(raised, CarriedError) else raised
        _say("error", "interrupted" if was_interrupted(cause) else explain(cause))
        return _INTERRUPTED if was_interrupted(cause) else 1
    finally:
        signal.signal(signal.SIGTERM, earlier)
