"""An exception as one line that names its cause."""

import traceback
from pathlib import Path
from typing import Any

import click

from conn_envs.sweeps.running.failures import causes

_PACKAGE = Path(__file__).parents[1]
_CALLERS_OF_USER_CODE = (_PACKAGE / "harness", _PACKAGE / "_user_code.py")


class CarriedError(Exception):
    """Takes `error` past Click, which would give it another meaning."""

    def __init__(self, error: BaseException) -> None:
        self.error = error


class Commands(click.Group):
    """Click takes any EOFError for Ctrl-C and any broken pipe for a closed standard output."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except EOFError as error:
            raise CarriedError(error) from error
        except (BrokenPipeError, SystemExit) as error:  # a controller's sys.exit() must not pass for a finished run
            if any(Path(f.filename).is_relative_to(place) for f in _frames(error) for place in _CALLERS_OF_USER_CODE):
                raise CarriedError(error) from error
            raise


def _frames(error: BaseException) -> traceback.StackSummary:
    return traceback.extract_tb(error.__traceback__)


def was_interrupted(error: BaseException) -> bool:
    """Ctrl-C can come out of compiled code inside another error."""
    return any(isinstance(cause, KeyboardInterrupt) for cause in causes(error))


def explain(error: BaseException) -> str:
    """A refusal of ours says enough. Anything else also gets its kind and place, in the user's own code if any."""
    from conn_envs._user_code import UserCodeError, is_users_file

    if isinstance(error, UserCodeError):  # it names the function and the kind of error already
        inside = [frame for frame in _frames(error.__cause__ or error) if is_users_file(frame.filename)]
        return f"{error} ({inside[-1].filename}, line {inside[-1].lineno})" if inside else str(error)
    frames = _frames(error)
    users = [frame for frame in frames if is_users_file(frame.filename)]
    if not users and isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}"
    if not users and isinstance(error, OSError | ValueError | ImportError) and str(error):
        return str(error)
    frame = (users or frames)[-1]
    return f"{type(error).__name__}{': ' if str(error) else ''}{error} ({frame.filename}, line {frame.lineno})"
