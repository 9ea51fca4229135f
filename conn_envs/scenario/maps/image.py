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
_PNG_DEPTH = 24  # the byte that holds it
_BITS, _PHOTOMETRIC, _ORIENTATION, _SAMPLE_FORMAT = 258, 262, 274, 339  # TIFF's tags
_WHITE_IS_ZERO = 0  # a value of _PHOTOMETRIC
_SIGNED = 2  # a value of _SAMPLE_FORMAT


class Picture(NamedTuple):
    levels: Array
    """Whole numbers from 0 to `white`, with row 0 at the top. A colour's level is the sum of its channels."""
    white: int
    opaque: Array | None = None

    @property
    def greys(self) -> Array:
        """Each possible level on the scale from 0 to 255."""
        return np.arange(self.white + 1) * 255 / self.white

    def summary(self) -> str:
        """For the error that no cell is free."""
        levels = self.levels if self.opaque is None else self.levels[self.opaque]
        if not levels.size:
            return "all of the image is transparent"
        darkest, lightest = self.greys[[levels.min(), levels.max()]]
        clear = "; transparent pixels are blocked" * (levels.size < self.levels.size)
        return f"the image's greys run from {darkest:.0f} to {lightest:.0f} of 255{clear}"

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
        head = file.read(32)
        file.seek(0)
        try:
            with Image.open(file, formats=_FORMATS) as image:
                check_size(image.height, image.width)
                if image.format == "PNG":
                    _rescale_transparency(image, bits=head[_PNG_DEPTH])
                if as_viewed:
                    ImageOps.exif_transpose(image, in_place=True)
                elif image.format == "TIFF":  # Pillow turns these unasked
                    orientation = image.getexif().get(_ORIENTATION)
                    return _turned_back(_picture(image), orientation)
                return _picture(image)
        except ScenarioError:
            raise
        except Image.DecompressionBombError:
            limit = min(MAX_CELLS, 2 * (Image.MAX_IMAGE_PIXELS or MAX_CELLS))
            raise ScenarioError(f"the image has more cells than the limit of {limit:,}") from None
        except Image.UnidentifiedImageError:
            if head.startswith((b"II", b"MM")):
                raise ScenarioError("this TIFF is damaged, or of a rare kind: save it as a PNG") from None
            raise ScenarioError("not a PGM, PNG, BMP, JPEG, GIF, TIFF or WebP image, or a damaged one") from None
        except (OSError, ValueError, SyntaxError, EOFError) as error:
            raise ScenarioError(f"the image is damaged: {' '.join(str(error).split())}") from None


def _turned_back(picture: Picture, orientation: int | None) -> Picture:
    """From as viewed to as stored. Orientations 5 to 8 swap rows and columns, and mirror as 1 to 4 do."""
    if orientation is None or orientation not in range(2, 9):
        return picture
    mirrored = ((), (1,), (0, 1), (0,))[(orientation - 1) % 4]

    def stored(pixels: Array) -> Array:
        return np.flip(pixels, mirrored).T if orientation > 4 else np.flip(pixels, mirrored)

    return Picture(stored(picture.levels), picture.white, None if picture.opaque is None else stored(picture.opaque))


def _rescale_transparency(image: "Image", bits: int) -> None:
    """Pillow brings a PNG's pixels to 8 bits, but leaves its transparent colour at the file's depth."""
    clear = image.info.get("transparency")
    if image.mode in ("1", "L") and isinstance(clear, int) and clear < 2**bits:
        image.info["transparency"] = clear * 255 // (2**bits - 1)
    elif image.mode == "RGB" and bits == 16 and clear:
        image.info["transparency"] = tuple(channel >> 8 for channel in clear)


def _deep_picture(image: "Image") -> Picture:
    """Of a grey image with more than 8 bits, whose levels Pillow passes on as they are stored."""
    levels = np.asarray(image)
    clear = image.info.get("transparency")
    tags = getattr(image, "tag_v2", {})
    bits = max(tags.get(_BITS, (16,)))
    signed = bits == 16 and _SIGNED in tags.get(_SAMPLE_FORMAT, ())
    white = 2 ** min(bits - signed, 16) - 1
    if image.mode == "F" or levels.min() < 0 or levels.max() > white or (bits > 16 and levels.max() < 256):
        raise ScenarioError("the image has 32-bit or negative pixels: save it with 8 or 16 bits")
    opaque = None if clear is None else levels != clear
    return Picture(white - levels if tags.get(_PHOTOMETRIC) == _WHITE_IS_ZERO else levels, white, opaque)


def _picture(image: "Image") -> Picture:
    if image.mode.startswith(("I", "F")):
        return _deep_picture(image)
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
        rule = f"only pixels lighter than grey {UNKNOWN_GREY} are free"
        raise ScenarioError(f"the map has no free cell: {rule}, and {picture.summary()}")
    return GridMap(~free, cell_size)
