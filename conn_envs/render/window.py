"""A window that shows frames."""

import os
import weakref

from conn_envs._types import Array
from conn_envs.render.display import DISPLAY, pygame


class Window:
    """Several can be open at once. With no display it draws off screen, so that `human` mode still runs.

    Unless `modal`, it leaves input events to anyone else in the process who uses pygame.
    """

    def __init__(self, *, modal: bool = False) -> None:
        self._window: pygame.Window | None = None
        self._clock = pygame.time.Clock()
        self._modal = modal
        self.closed = False

    def show(self, frame: Array, fps: float) -> list[pygame.Event]:
        """Show `frame`, wait for its turn at `fps`, and return the events since the last one."""
        if self.closed:
            return []
        size = (frame.shape[1], frame.shape[0])
        window = self._window
        if window is None or window not in DISPLAY.windows():
            window = self._window = DISPLAY.open(size)
            weakref.finalize(self, DISPLAY.close, window)
        if window.size != size:
            window.size = size
        window.get_surface().blit(pygame.image.frombuffer(frame.tobytes(), size, "RGB"), (0, 0))
        window.flip()
        if DISPLAY.start():
            self._clock.tick(fps)
        alone = self._modal or not DISPLAY.is_shared()
        events = pygame.event.get() if alone else pygame.event.get(pygame.WINDOWCLOSE)
        for event in events:
            if event.type == pygame.WINDOWCLOSE and getattr(event, "window", window) is not window:
                pygame.event.post(event)  # for another window
            elif event.type in (pygame.QUIT, pygame.WINDOWCLOSE):
                self.close()
                break
        return events

    def close(self) -> None:
        if self._window is not None:
            DISPLAY.close(self._window)
        self._window = None
        self.closed = True


def require_display() -> bool:
    """Raise if a window would go unseen, unless the user chose such an SDL driver. Say whether it is seen."""
    visible = DISPLAY.start()
    if not visible and "SDL_VIDEODRIVER" not in os.environ:
        raise ValueError("there is no display for a window: write a GIF or MP4 with --video instead")
    return visible
