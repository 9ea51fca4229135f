"""One picture, stored in the ways that once turned walls into floor."""

import struct
import zlib

import numpy as np
import pytest
from PIL import Image

from conn_envs import ScenarioError
from conn_envs.scenario.maps.loading import load_map

WALLS = np.array([[1, 1, 0, 0], [0, 0, 0, 0], [0, 1, 0, 0]], bool)  # from the top
YAML = "image: {}\nresolution: 1\norigin: [0, 0, 0]\n"


def assert_walls(path, expected=WALLS):
    assert (load_map(path, 1.0).blocked[::-1] == expected).all()


def tiff(pixels, bits, white_is_zero=False, signed=False):
    tags = {256: 4, 257: 3, 258: bits, 259: 1, 262: int(not white_is_zero), 273: 8, 277: 1, 278: 3, 279: len(pixels)}
    entries = [struct.pack("<HHII", tag, 4, 1, value) for tag, value in (tags | {339: 1 + signed}).items()]
    return b"II*\0" + struct.pack("<I", 8 + len(pixels)) + pixels + struct.pack("<H", 10) + b"".join(entries) + bytes(4)


def packed(levels, bits):
    return [
        int("".join(f"{level:0{bits}b}" for level in row).ljust(8, "0"), 2).to_bytes(-(-bits // 2)) for row in levels
    ]


@pytest.mark.parametrize(
    "content",
    [
        tiff((65535 * WALLS).astype("<u2").tobytes(), 16, white_is_zero=True),
        tiff((255 * WALLS).astype("u1").tobytes(), 8, white_is_zero=True),
        tiff((32767 * ~WALLS).astype("<i2").tobytes(), 16, signed=True),
        tiff(b"".join(packed(4095 * ~WALLS, 12)), 12),
    ],
    ids=["16 bits, white is zero", "8 bits, white is zero", "signed", "12 bits"],
)
def test_tiffs(content, tmp_path):
    (path := tmp_path / "plan.tif").write_bytes(content)
    assert_walls(path)


@pytest.mark.parametrize("bits", [4, 8, 16])
def test_a_transparent_grey_is_blocked_at_any_depth(bits, tmp_path):
    def chunk(kind, body):
        return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))

    white = 2**bits - 1
    rows = b"".join(b"\0" + row for row in packed(white - WALLS, bits))
    chunks = (b"IHDR", struct.pack(">IIBBBBB", 4, 3, bits, 0, 0, 0, 0)), (b"tRNS", struct.pack(">H", white - 1))
    chunks += (b"IDAT", zlib.compress(rows)), (b"IEND", b"")
    (path := tmp_path / "plan.png").write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(chunk(*entry) for entry in chunks))
    assert_walls(path)


VIEWED = {1: WALLS, 2: WALLS[:, ::-1], 3: WALLS[::-1, ::-1], 4: WALLS[::-1], 5: WALLS.T}
VIEWED |= {6: np.rot90(WALLS, -1), 7: WALLS[::-1, ::-1].T, 8: np.rot90(WALLS)}


@pytest.mark.parametrize("name", ["plan.tif", "plan.png"])
@pytest.mark.parametrize("orientation", VIEWED)
def test_a_plain_image_is_read_as_viewed_and_a_ros_map_as_stored(name, orientation, tmp_path):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(np.uint8(255 * ~WALLS)).save(tmp_path / name, exif=exif)
    assert_walls(tmp_path / name, VIEWED[orientation])
    (tmp_path / "ros.yaml").write_text(YAML.format(name))
    assert_walls(tmp_path / "ros.yaml")


def test_delivery_points_are_floor(tmp_path):
    (path := tmp_path / "runners.map").write_text("type octile\nheight 3\nwidth 4\nmap\n@@E.\nS...\n.@EE\n")
    assert_walls(path)


@pytest.mark.parametrize("encoding", ["cp932", "gbk", "euc-kr", "koi8-r"])
def test_comments_in_a_legacy_encoding(encoding, tmp_path):
    Image.fromarray(np.uint8(255 * ~WALLS)).save(tmp_path / "plan.png")
    comment = "# 地図 表示 карта".encode(encoding, "ignore")
    (path := tmp_path / "ros.yaml").write_bytes(comment + b"\n" + YAML.format("plan.png").encode() + comment)
    assert_walls(path)


@pytest.mark.parametrize("written", ["/home/robot/maps/plan.png", r"C:\maps\plan.png", "../maps/plan.png"])
def test_an_image_is_sought_beside_its_yaml(written, tmp_path):
    (path := tmp_path / "ros.yaml").write_text(YAML.format(written))
    with pytest.raises(ScenarioError, match=r"put plan\.png beside it"):
        load_map(path)
    Image.fromarray(np.uint8(255 * ~WALLS)).save(tmp_path / "plan.png")
    with pytest.warns(UserWarning, match=r"plan\.png beside it is read"):
        assert_walls(path)
