"""pygame's display, which we share with the rest of the process: anyone may be using it, or may shut it down."""

import os
import warnings

os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
import pygame

_TITLE = "conn-envs"


class Display:
    def __init__(self) -> None:
        self._started_by_us = False
        self._open: list[pygame.Window] = []
        # Never dropped: pygame would then destroy whichever window has since taken the same address.
        self._lost: list[pygame.Window] = []

    def windows(self) -> list[pygame.Window]:
        """Those of ours that are still open. A shutdown takes all of them, and pygame does not tell."""
        if not pygame.display.get_init() or any(window.title != _TITLE for window in self._open):
            self._lost += self._open
            self._started_by_us = False
            self._open = []
        return self._open

    def start(self) -> bool:
        """Start SDL's video if need be, and say whether anyone can see it."""
        if not self.windows() and not pygame.display.get_init():
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # pygame's notice that it found no display
                pygame.display.init()
            self._started_by_us = True
        return pygame.display.get_driver() not in ("dummy", "offscreen")

    def is_shared(self) -> bool:
        return not self._started_by_us or pygame.get_init() or pygame.display.get_surface() is not None

    def open(self, size: tuple[int, int]) -> pygame.Window:
        self.start()
        self._open.append(pygame.Window(_TITLE, size))
        return self._open[-1]

    def close(self, window: pygame.Window) -> None:
        if window in self.windows():
            self._open.remove(window)
            window.destroy()
            if not self._open and not self.is_shared():
                pygame.display.quit()


DISPLAY = Display()
