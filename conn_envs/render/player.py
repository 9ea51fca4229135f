"""Replaying an episode in a window, with pause, step and seek."""

import time

import numpy as np

from conn_envs.harness.episode import Episode
from conn_envs.render.framing import action_box
from conn_envs.render.replay import moment_of
from conn_envs.render.top_view import TopView
from conn_envs.render.window import Window, pygame, require_display

KEYS = "space: pause   ←/→: step   ↓/↑: seek 1 s   Home/End   click or drag: seek   +/−: speed   q: quit"
_FPS = 30.0


class Player:
    def __init__(self, episode: Episode, speed: float = 1.0) -> None:
        self._episode, self._last = episode, len(episode.accelerations)
        self.position, self.speed, self.paused, self.finished = 0.0, speed, False, False
        self._view = TopView(episode.scenario, box=action_box([episode]))

    @property
    def step(self) -> int:
        return int(self.position)

    def _seek(self, step: float) -> None:
        self.position = float(np.clip(step, 0, self._last))

    def handle(self, event: pygame.Event) -> None:
        if event.type == pygame.MOUSEBUTTONDOWN or (event.type == pygame.MOUSEMOTION and event.buttons[0]):
            self._seek(round(self._view.share_of_time_axis(event.pos[0]) * self._last))
        if event.type != pygame.KEYDOWN:
            return
        second = max(round(1.0 / self._episode.dt), 1)
        jumps = {pygame.K_DOWN: -second, pygame.K_UP: second, pygame.K_HOME: -self._last, pygame.K_END: self._last}
        if event.key in (pygame.K_LEFT, pygame.K_RIGHT):
            self.paused = True
            self._seek(self.step + (1 if event.key == pygame.K_RIGHT else -1))
        elif event.key in jumps:
            self._seek(self.step + jumps[event.key])
        elif event.key == pygame.K_SPACE:
            self.paused = not self.paused
        elif event.key in (pygame.K_PLUS, pygame.K_EQUALS, pygame.K_MINUS):
            self.speed *= 0.5 if event.key == pygame.K_MINUS else 2.0
        elif event.key in (pygame.K_q, pygame.K_ESCAPE):
            self.finished = True

    def advance(self, seconds: float) -> None:
        if not self.paused:
            self._seek(self.position + self.speed * seconds / self._episode.dt)

    def run(self) -> None:
        """Play until the user closes the window; where nobody can see it, until the episode ends."""
        visible, window = require_display(), Window(modal=True)
        repeat = pygame.key.get_repeat()
        pygame.key.set_repeat(250, 30)
        try:
            while not (self.finished or window.closed):
                began = time.perf_counter()
                for event in window.show(self._view.draw(moment_of(self._episode, self.step)), _FPS):
                    self.handle(event)
                self.finished |= not visible and self.step == self._last
                self.advance(time.perf_counter() - began if visible else 10.0 / _FPS)
        finally:
            if pygame.display.get_init():
                pygame.key.set_repeat(*repeat)
            window.close()
