"""Telling progress from a stall."""

import math


class Progress:
    """The way left must shrink by `keep` metres, or by a fifth."""

    def __init__(self, keep: float, time: float) -> None:
        self._keep, self._best, self.improved = keep, math.inf, time

    def idle_for(self, time: float, to_go: float) -> float:
        """Seconds since the last progress."""
        if to_go < max(self._best - self._keep, 0.8 * self._best):
            self._best, self.improved = to_go, time
        return time - self.improved
