"""Warnings raised during episodes, passed on once each and in bounded number."""

import contextlib
import warnings
from collections.abc import Iterable, Iterator

MOST_WARNINGS = 5


@contextlib.contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Collect the first few different warnings in place of showing them."""
    held: list[str] = []

    def hold(message: Warning | str, *_: object, **__: object) -> None:
        if len(held) < 4 * MOST_WARNINGS and str(message) not in held:
            held.append(str(message))

    with warnings.catch_warnings():
        warnings.showwarning = hold
        yield held


def beyond_report(messages: Iterable[str], report: str) -> list[str]:
    """The messages that an episode's report does not repeat."""
    return [message for message in messages if message not in report]


class Relay:
    """Warns of each message once, and of no more than `MOST_WARNINGS`."""

    def __init__(self) -> None:
        self._said: set[str] = set()

    def warn(self, messages: Iterable[str]) -> None:
        for message in messages:
            if message not in self._said and len(self._said) <= MOST_WARNINGS:
                self._said.add(message)
                warnings.warn(
                    message if len(self._said) <= MOST_WARNINGS else "further warnings are not shown", stacklevel=2
                )
