"""Images as grey levels, and a plain image as a map."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from conn_envs._types import Array
from conn_envs.scenario.checks import ScenarioError
from conn_envs.scenario.limits import MAX_CELLS
from conn_envs.scenario.maps.grid import GridMap, check_size
from conn_envs.scenario.maps.pgm import is_pgm, open_aligned, read_pgm

if TYPE_CHECKING:
    from PIL.Image import Image

UNKNOWN_GREY = 205  # as ROS saves unexplored cells
_FORMATS = ("PNG", "BMP", "PPM", "JPEG", "GIF", "TIFF", "WEBP")


class Picture(NamedTuple):
    levels: Array
    """Whole numbers from 0 to `white`, with row 0 at the top. A colour's level is the sum of its channels."""
    white: int
    opaque: Array | None = None

    @property
    def greys(self) -> Array:
        """Each possible level on the scale from 0 to 255."""
        return np.arange(self.white + 1) * 255 / self.white

    def where(self, chosen: Array) -> Array:
        """The opaque pixels whose entry of `greys` is `chosen`, with row 0 at the bottom."""
        pixels = chosen[self.levels]
        if self.opaque is not None:
            pixels &= self.opaque
        return pixels[::-1]


def read_picture(path: Path, *, as_viewed: bool = False) -> Picture:
    """`as_viewed` turns it as its EXIF data says, which viewers do and ROS does not."""
    if is_pgm(path):
        return Picture(*read_pgm(path))
    from PIL import Image, ImageOps

    with open_aligned(path) as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # it starts below our own limit
        try:
            with Image.open(file, formats=_FORMATS) as image:
                check_size(image.height, image.width)
                if as_viewed:
                    ImageOps.exif_transpose(image, in_place=True)
                return _picture(image)
        except ScenarioError:
            raise
        except Image.DecompressionBombError:
            limit = min(MAX_CELLS, 2 * (Image.MAX_IMAGE_PIXELS or MAX_CELLS))
            raise ScenarioError(f"the image has more cells than the limit of {limit:,}") from None
        except Image.UnidentifiedImageError:
            raise ScenarioError("not a PGM, PNG, BMP, JPEG, GIF, TIFF or WebP image, or a damaged one") from None
        except (OSError, ValueError, SyntaxError, EOFError) as error:
            raise ScenarioError(f"the image is damaged: {' '.join(str(error).split())}") from None


def _picture(image: "Image") -> Picture:
    if image.mode.startswith(("I", "F")):
        levels, clear = np.asarray(image), image.info.get("transparency")
        if image.mode == "F" or levels.min() < 0 or levels.max() > 65535:
            raise ScenarioError("the image has 32-bit pixels: save it with 8 or 16 bits")
        return Picture(levels, 65535, None if clear is None else levels != clear)
    mode = ("L" if image.mode in ("1", "L", "LA") else "RGB") + ("A" if image.has_transparency_data else "")
    if image.mode == "1":
        image = image.convert("L")
    if image.mode != mode:
        image = image.convert(mode)
    opaque = np.asarray(image.getchannel("A")) == 255 if "A" in mode else None
    if "L" in mode:
        return Picture(np.asarray(image.getchannel("L")), 255, opaque)
    levels = np.zeros((image.height, image.width), np.uint16)
    for channel in "RGB":
        levels += np.asarray(image.getchannel(channel))
    return Picture(levels, 3 * 255, opaque)


def read_image(path: Path, cell_size: float) -> GridMap:
    """Free is what is opaque and lighter than ROS's unknown grey, so a ROS image alone keeps its unknown blocked."""
    picture = read_picture(path, as_viewed=True)
    free = picture.where(picture.greys.round() > UNKNOWN_GREY)
    if not free.any():
        raise ScenarioError(f"the map has no free cell: only opaque pixels lighter than grey {UNKNOWN_GREY} are free")
    return GridMap(~free, cell_size)
