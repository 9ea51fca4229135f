"""Dropping a link that the local shield would keep, with no risk from lost or late messages.

The local shield keeps every link of a ring, since no robot can see that the ring is closed. To prove that it is:

- A robot grants a *lease* on a link: a promise, never taken back, to keep that link until a certain time.
- A robot holds a *certificate* for a root if links that both their ends have leased join it to that root.

Two robots with certificates for one root stay joined while those last, so they need no link of their own.
docs/local.md walks through a ring of four.
"""

from collections.abc import Container, Mapping
from typing import NamedTuple

_MOST_CERTIFICATES = 3


class Certificate(NamedTuple):
    root: int
    until: float
    bound_for: int  # the robot that it is passed on to, from link to link


class LeaseMessage(NamedTuple):
    """What a robot broadcasts while it holds a certificate."""

    leases: tuple[tuple[int, float], ...]  # the other end, and until when
    certificates: tuple[Certificate, ...]


class Leases:
    """Each lease and certificate holds for the steps that begin before its `until`."""

    def __init__(self, robot: int) -> None:
        self._robot = robot
        self.granted: dict[int, float] = {}
        """Until when it has promised to keep its link to each robot."""
        self.certificates: dict[int, Certificate] = {}
        self._theirs: dict[int, tuple[Certificate, ...]] = {}

    def issue(self, until: float, bound_for: int) -> None:
        """Issue a certificate with this robot as its root."""
        self.certificates[self._robot] = Certificate(self._robot, until, bound_for)

    def _grant(self, other: int, until: float) -> None:
        self.granted[other] = max(self.granted.get(other, until), until)

    def update(
        self, time: float, messages: dict[int, LeaseMessage], sound: Container[int], onward: Mapping[int, int]
    ) -> None:
        """It could keep its links to those in `sound`. `onward` is the next on the way to each robot."""
        self.granted = {other: until for other, until in self.granted.items() if until > time}
        certificates = {
            root: certificate for root, certificate in self.certificates.items() if certificate.until > time
        }
        self._theirs = {other: theirs for other, theirs in self._theirs.items() if any(c.until > time for c in theirs)}
        for sender, message in messages.items():
            self._theirs[sender] = message.certificates
            leased_until = dict(message.leases).get(self._robot, time)
            for root, until, bound_for in message.certificates:
                until = min(until, leased_until)
                if until > (certificates[root].until if root in certificates else time) and sender in sound:
                    self._grant(sender, until)
                    certificates[root] = Certificate(root, until, bound_for)
        # By root, so that neighbours keep the same ones.
        self.certificates = dict(sorted(certificates.items())[:_MOST_CERTIFICATES])
        for certificate in self.certificates.values():
            if (other := onward.get(certificate.bound_for)) is not None and other in sound:
                self._grant(other, certificate.until)

    def frees(self, other: int, time: float) -> bool:
        """Whether the link to `other` is not needed in the step that begins at `time`, as of the last `update`."""
        theirs = self._theirs.get(other, ())
        return other not in self.granted and any(
            certificate.until > time and certificate.root in self.certificates for certificate in theirs
        )

    def message(self) -> LeaseMessage | None:
        return (
            LeaseMessage(tuple(self.granted.items()), tuple(self.certificates.values())) if self.certificates else None
        )
