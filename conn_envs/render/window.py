"""A window that shows frames."""

import os
import warnings
from typing import ClassVar

from conn_envs._types import Array

os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
import pygame


def _start_display() -> bool:
    """Start SDL's video if need be, and say whether anyone can see it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pygame's notice that it found no display
        pygame.display.init()
    return pygame.display.get_driver() not in ("dummy", "offscreen")


class Window:
    """Several can be open at once. With no display it draws off screen, so that `human` mode still runs."""

    _open: ClassVar[int] = 0

    def __init__(self) -> None:
        self._window: pygame.Window | None = None
        self._clock = pygame.time.Clock()
        self.closed = False

    def _start(self, size: tuple[int, int]) -> pygame.Window:
        _start_display()
        self._window = pygame.Window("conn-envs", size)
        Window._open += 1
        return self._window

    def show(self, frame: Array, fps: float) -> list[pygame.Event]:
        """Show `frame`, wait for its turn at `fps`, and return the events since the last one."""
        if self.closed:
            return []
        size = (frame.shape[1], frame.shape[0])
        window = self._window or self._start(size)
        if window.size != size:
            window.size = size
        window.get_surface().blit(pygame.image.frombuffer(frame.tobytes(), size, "RGB"), (0, 0))
        window.flip()
        if _start_display():
            self._clock.tick(fps)
        events = pygame.event.get()
        for event in events:
            if event.type == pygame.WINDOWCLOSE and event.window is not window and Window._open > 1:
                pygame.event.post(event)  # for another of our windows
            elif event.type in (pygame.QUIT, pygame.WINDOWCLOSE):
                self.close()
                break
        return events

    def close(self) -> None:
        if self._window is not None:
            self._window.destroy()
            Window._open -= 1
            if Window._open == 0:
                pygame.display.quit()
        self._window, self.closed = None, True


def require_display() -> bool:
    """Raise if a window would go unseen, unless the user chose such an SDL driver. Say whether it is seen."""
    visible = _start_display()
    if not visible and "SDL_VIDEODRIVER" not in os.environ:
        raise ValueError("there is no display for a window: write a GIF or MP4 with --video instead")
    return visible
