"""Letting go of a link that the local shield would keep, with no risk from lost or late messages.

A robot *pledges* to keep certain links until a certain time, and never goes back on that. It has a *chain* to a root
if links that both their ends have pledged join it to that root. Two robots with chains to one root stay joined while
the chains last, so they need no link of their own. docs/local.md has the proof.
"""

from collections.abc import Callable
from typing import NamedTuple

_MOST_CHAINS = 3


class Chain(NamedTuple):
    root: int
    until: float
    urgency: float  # for robots to decide which links they will pledge


class Word(NamedTuple):
    """What a robot broadcasts while it has a chain."""

    pledges: tuple[tuple[int, float], ...]  # the other end, and until when
    chains: tuple[Chain, ...]


class Pledges:
    """Each pledge and chain holds for the steps that begin before its `until`."""

    def __init__(self, robot: int) -> None:
        self._robot = robot
        self.kept: dict[int, float] = {}
        self.chains: dict[int, Chain] = {}
        self._theirs: dict[int, tuple[Chain, ...]] = {}

    def ask(self, until: float, urgency: float) -> None:
        """Start a chain from this robot."""
        self.chains[self._robot] = Chain(self._robot, until, urgency)

    def _pledge(self, other: int, until: float) -> None:
        self.kept[other] = max(self.kept.get(other, until), until)

    def update(self, time: float, words: dict[int, Word], willing: Callable[[float], set[int]]) -> None:
        """`willing(urgency)` are the robots to which this one has a sound link now, and would pledge it."""
        self.kept = {other: until for other, until in self.kept.items() if until > time}
        chains = {root: chain for root, chain in self.chains.items() if chain.until > time}
        self._theirs = {other: theirs for other, theirs in self._theirs.items() if any(c.until > time for c in theirs)}
        for sender, word in words.items():
            self._theirs[sender], pledged = word.chains, dict(word.pledges).get(self._robot, time)
            for root, until, urgency in word.chains:
                until = min(until, pledged)
                if until > (chains[root].until if root in chains else time) and sender in willing(urgency):
                    self._pledge(sender, until)
                    chains[root] = Chain(root, until, urgency)
        self.chains = dict(sorted(chains.items())[:_MOST_CHAINS])  # by root, so that neighbours keep the same ones
        for chain in self.chains.values():
            for other in willing(chain.urgency):
                self._pledge(other, chain.until)

    def frees(self, other: int, time: float) -> bool:
        """Whether the link to `other` is not needed in the step that begins at `time`, as of the last `update`."""
        theirs = self._theirs.get(other, ())
        return other not in self.kept and any(chain.until > time and chain.root in self.chains for chain in theirs)

    def word(self) -> Word | None:
        return Word(tuple(self.kept.items()), tuple(self.chains.values())) if self.chains else None
