"""Reading an .npz in two passes, so that its arrays' shapes can be judged before any is inflated."""

import math
import zipfile
from typing import IO, NamedTuple

import numpy as np

from conn_envs._types import Array


class _Layout(NamedTuple):
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype


def _read_layout(archive: zipfile.ZipFile, name: str, member: IO[bytes]) -> _Layout:
    np.lib.format.read_magic(member)
    layout = _Layout(*np.lib.format.read_array_header_1_0(member))
    if layout.dtype.kind not in "fiub":
        raise ValueError(f"{name} is not numeric")
    held = archive.getinfo(f"{name}.npy").file_size - member.tell()
    needed = math.prod(layout.shape)
    if held != needed * layout.dtype.itemsize:
        raise ValueError(f"{name} is incomplete or overlong: it has {held:,} bytes for the shape {layout.shape}")
    return layout


def shape_of(archive: zipfile.ZipFile, name: str) -> tuple[int, ...]:
    with archive.open(f"{name}.npy") as member:
        return _read_layout(archive, name, member).shape


def read_array(archive: zipfile.ZipFile, name: str) -> Array:
    with archive.open(f"{name}.npy") as member:
        shape, fortran_order, dtype = _read_layout(archive, name, member)
        content = bytearray()
        while piece := member.read(2**20):  # an entry may claim a size that the archive does not hold
            content += piece
    return np.frombuffer(content, dtype).reshape(shape, order="F" if fortran_order else "C")
