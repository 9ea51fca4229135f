"""Anti-aliased drawing: shapes go onto a larger pygame surface, which is then averaged down."""

import contextlib
import math
from collections.abc import Sequence

import numpy as np

from conn_envs._types import Array
from conn_envs.render.display import pygame
from conn_envs.render.style import INK, PAPER, Colour, font_file

DESIGN_WIDTH = 720
_OVERSAMPLING = 2
_FONT_SIZE = 14
_FARTHEST = 30_000  # pixels; pygame's time grows with a shape's size, on screen or not

Point = Sequence[float] | Array


class Canvas:
    """Coordinates are those of a picture `DESIGN_WIDTH` wide, whatever its size in pixels."""

    def __init__(self, width: int, design_height: float) -> None:
        self.size = (width, 2 * math.ceil(design_height * width / DESIGN_WIDTH / 2))  # MP4 needs even sides
        self._zoom = _OVERSAMPLING * width / DESIGN_WIDTH
        self.surface = pygame.Surface([_OVERSAMPLING * side for side in self.size], depth=32)
        self.surface.fill(PAPER)
        self._font: pygame.font.Font | None = None

    def _pixels(self, points: Point | Sequence[Point]) -> list[Sequence[float]]:
        return (np.asarray(points, float).reshape(-1, 2) * self._zoom).clip(-_FARTHEST, _FARTHEST).tolist()

    def _width(self, width: float) -> int:
        return max(round(width * self._zoom), 1)

    def clip_to(self, box: tuple[float, float, float, float] | None) -> None:
        self.surface.set_clip(box and pygame.Rect([round(self._zoom * value) for value in box]))

    def line(self, points: Sequence[Point] | Array, colour: Colour, width: float, closed: bool = False) -> None:
        if len(points) > 1:
            pygame.draw.lines(self.surface, colour, closed, self._pixels(points), self._width(width))

    def segments(self, ends: Array, colour: Colour, width: float) -> None:
        """`ends` is (count, 2, 2)."""
        pixels, thickness = self._pixels(ends), self._width(width)
        for start, end in zip(pixels[::2], pixels[1::2], strict=True):
            pygame.draw.line(self.surface, colour, start, end, thickness)

    def disc(self, centre: Point, radius: float, colour: Colour, outline: float = 0.0) -> None:
        width, pixels = self._width(outline) if outline else 0, min(radius * self._zoom, _FARTHEST)
        pygame.draw.aacircle(self.surface, colour, self._pixels(centre)[0], max(pixels, 1.0), width)

    def polygon(self, points: Sequence[Point] | Array, colour: Colour) -> None:
        pygame.draw.polygon(self.surface, colour, self._pixels(points))

    def _lettering(self, text: str, colour: Colour) -> pygame.Surface:
        if self._font is not None and pygame.font.get_init():
            with contextlib.suppress(pygame.error):  # a font does not outlive anyone's pygame.quit()
                return self._font.render(text, True, colour)
        pygame.font.init()
        self._font = pygame.font.Font(font_file(), round(_FONT_SIZE * self._zoom))
        return self._font.render(text, True, colour)

    def text(self, text: str, at: Point, anchor: str = "midleft", colour: Colour = INK) -> None:
        image = self._lettering(text, colour)
        self.surface.blit(image, image.get_rect(**{anchor: self._pixels(at)[0]}))

    def picture(self) -> Array:
        """(height, width, 3) uint8."""
        small = pygame.transform.smoothscale(self.surface, self.size)
        return np.frombuffer(bytearray(pygame.image.tobytes(small, "RGB")), np.uint8).reshape(*self.size[::-1], 3)
