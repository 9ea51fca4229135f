"""Whose fault a failed episode may be: the controller's for certain, or perhaps the machine's."""

import builtins
import re
import traceback

_LONGEST_TRACEBACK = 8_000
# ControllerLookupError is an ImportError. The controller did load where the sweep was planned.
_MACHINE_ERRORS = (MemoryError, ImportError, OSError, EOFError)
_MACHINE_WORDS = re.compile(
    r"^(took longer than |the worker process |(ControllerLookup|\w*Memory|Unpickling)Error:)"
    r"|out of memory|can(no|')t allocate memory|can't start new thread|\[Errno \d+\]",
    re.IGNORECASE,
)


def describe(error: BaseException) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split())[:500]


def users_frames(error: BaseException) -> list[traceback.FrameSummary]:
    """Those in the user's own code, with the place of the first cause last."""
    from conn_envs._user_code import is_users_file

    frames = (frame for cause in causes(error) for frame in traceback.extract_tb(cause.__traceback__))
    return [frame for frame in frames if is_users_file(frame.filename)]


def traceback_of(error: BaseException) -> str:
    return "".join(traceback.format_exception(error))[-_LONGEST_TRACEBACK:]


def reads_as_machine_fault(description: str) -> bool:
    kind = getattr(builtins, description.partition(":")[0], None)
    return (isinstance(kind, type) and issubclass(kind, _MACHINE_ERRORS)) or bool(_MACHINE_WORDS.search(description))


def causes(error: BaseException | None) -> list[BaseException]:
    """An error and those that led to it."""
    chain: list[BaseException] = []
    while error is not None and error not in chain:
        chain.append(error)
        error = error.__cause__ or error.__context__
    return chain


def is_machine_fault(error: BaseException) -> bool:
    return any(isinstance(e, _MACHINE_ERRORS) or reads_as_machine_fault(describe(e)) for e in causes(error))
