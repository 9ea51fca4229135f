"""A GIF, written frame by frame. Pillow's own `save` holds every frame until the last has come."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from PIL import GifImagePlugin, Image

from conn_envs._types import Array

_UNCHANGED = 255  # the palette's transparent entry
_KEEP_LAST_FRAME = 1  # GIF's disposal method


def _changed_part(before: Array, after: Array) -> tuple[Array, tuple[int, int]]:
    """The box round the pixels that differ, with the others transparent, and its left and top."""
    changed = before != after
    if not changed.any():
        return after[:1, :1], (0, 0)
    rows, columns = np.flatnonzero(changed.any(axis=1)), np.flatnonzero(changed.any(axis=0))
    box = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    return np.where(changed[box], after[box], np.uint8(_UNCHANGED)), (int(columns[0]), int(rows[0]))


def write_gif(path: Path, frames: Iterable[Array], milliseconds: Iterable[int], samples: Array) -> None:
    """`frames` are RGB. All share the palette of the picture `samples`, which keeps colours steady."""
    palette = Image.fromarray(samples).quantize(_UNCHANGED, Image.Quantize.FASTOCTREE)
    colours = bytes(palette.getpalette() or ())[: 3 * _UNCHANGED]
    palette.putpalette(colours + colours[:3] * (256 - len(colours) // 3))  # spare entries repeat the first
    before = None
    with path.open("wb") as file:
        for frame, duration in zip(frames, milliseconds, strict=True):
            image = Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE)
            pixels = np.array(image)
            pixels[pixels == _UNCHANGED] = 0
            if before is None:
                file.writelines(GifImagePlugin.getheader(image, info={"loop": 0, "optimize": False})[0])
            part, corner = (pixels, (0, 0)) if before is None else _changed_part(before, pixels)
            settings = {"duration": duration, "disposal": _KEEP_LAST_FRAME}
            settings |= {} if before is None else {"transparency": _UNCHANGED}
            pieces = GifImagePlugin.getdata(Image.fromarray(part), corner, **settings)
            file.writelines(pieces)
            pieces.clear()  # Pillow's list lives on in a class until the next collection of garbage
            before = pixels
        file.write(b";")
