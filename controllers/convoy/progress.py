"""Telling progress from a stall."""

import math

QUEUE_PATIENCE = 3.0  # patiences for which the last robot may stand, as it does in a queue


class Progress:
    """The way left must shrink by `standoff` metres, or by a fifth."""

    def __init__(self, standoff: float, time: float) -> None:
        self._standoff = standoff
        self._best = math.inf
        self.improved = time

    def idle_for(self, time: float, to_go: float) -> float:
        """Seconds since the last progress."""
        if to_go < max(self._best - self._standoff, 0.8 * self._best):
            self._best = to_go
            self.improved = time
        return time - self.improved
