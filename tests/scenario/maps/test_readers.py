"""Map files as people save them give the same cells, and wrong ones a line with the cause."""

import struct
import unicodedata
import warnings
import zlib

import numpy as np
import pytest
from PIL import Image

from conn_envs.scenario.checks import ScenarioError
from conn_envs.scenario.maps.grid import GridMap
from conn_envs.scenario.maps.loading import load_map, map_passed_as_scenario
from conn_envs.scenario.maps.scen import is_scen, read_scen
from conn_envs.scenario.scenario import Scenario

GREYS = np.array([[0, 254, 254, 205], [254, 254, 0, 254], [254, 100, 254, 254]], np.uint8)
BLOCKED = (GREYS != 254)[::-1]
ROS = GridMap(BLOCKED, 0.05, (-1.0, 2.0, 0.0))
YAML = "image: m.pgm\nresolution: 0.05\norigin: [-1, 2, 0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
MAP = "type octile\nheight 3\nwidth 4\nmap\n@.GT\n.SO.\n.W..\n"
SCEN = "version 1\n0\tm.map\t4\t3\t1\t0\t3\t2\t3.4\n0\tm.map\t4\t3\t0\t2\t3\t1\t4\n"
SAVED_AS = [
    (encoding, mark, newline)
    for encoding, mark in (("utf-8", "\ufeff"), ("utf-16-le", "\ufeff"), ("utf-16-be", ""), ("cp1252", ""))
    for newline in ("\r\n", "\r")
]


@pytest.fixture(autouse=True)
def in_a_folder_with_maps(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(GREYS).save("m.pgm")
    write("m.map", MAP)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield


def write(name, content):
    with open(name, "wb") as file:
        file.write(content.encode() if isinstance(content, str) else content)
    return name


def ros(old="", new=""):
    assert old in YAML
    return load_map(write("m.yaml", YAML.replace(old, new) if old else YAML + new))


def refusal(read, *arguments, **keywords):
    with pytest.raises(ScenarioError) as caught:
        read(*arguments, **keywords)
    assert "\n" not in str(caught.value) and len(str(caught.value)) < 250
    return str(caught.value)


def test_each_format_has_its_frame():
    assert ros() == ROS
    assert ros("2, 0]", "2, 3.14]").origin == (-1.0, 2.0, 3.14)
    assert load_map("m.map") == GridMap(BLOCKED, 1.0)
    assert load_map("m.map", 0.5) == load_map("m.pgm", 0.5) == GridMap(BLOCKED, 0.5)


def test_all_ways_to_give_a_map(tmp_path):
    write("m.yaml", YAML)
    for given in (ROS, ROS.to_dict(), tmp_path / "m.yaml", {"file": "m.yaml"}, {" File": "m.yaml", "cellSize": 0.05}):
        assert load_map(given) == load_map(given, 0.05) == ROS
        assert "contradicts" in refusal(load_map, given, 0.1)
    assert load_map(f"{tmp_path.name}\\M.YAML", folder=tmp_path.parent) == ROS
    assert "contradicts" in refusal(load_map, {"file": "m.map", "cell_size": 2}, 1)
    assert "did you mean 'cell_size'" in refusal(load_map, {"file": "m.map", "cel_size": 2})
    assert "file" in refusal(load_map, {"cell_size": 2})
    assert "positive" in refusal(load_map, "m.map", 0)
    assert "expected a path" in refusal(load_map, 3)
    assert "folder" in refusal(load_map, tmp_path)
    with pytest.raises(FileNotFoundError, match=r"gone\.yaml"):
        load_map("gone.yaml")


@pytest.mark.parametrize(("encoding", "mark", "newline"), SAVED_AS)
def test_text_as_editors_save_it(encoding, mark, newline, tmp_path):
    def saved(name, text):
        return write(name, (mark + text + "\n").replace("\n", newline).encode(encoding))

    (tmp_path / "Plans").mkdir()
    saved(unicodedata.normalize("NFD", "Plans/Étage 1.PGM"), f"P2\n# é\n4 3 255\n{' '.join(map(str, GREYS.flat))}")
    assert load_map(saved("É.YML", "# café\n" + YAML.replace("m.pgm", "plans\\étage 1.pgm"))) == ROS
    assert load_map(saved("É 1.MAP", MAP)) == GridMap(BLOCKED)
    assert read_scen(saved("É.SCEN", SCEN.replace("m.map", "É 1.map")))["starts"].tolist() == [[1.5, 2.5], [0.5, 0.5]]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.05", "5e-2"),
        ("0.05", "'0.05'  # metres"),
        (": 0.05", ":\t0.05"),
        ("2, 0]", "2, -nan]"),
        ("2, 0]", "2, .NaN]"),
        (" [-1, 2, 0]", "\n- -1\n- 2\n- 0"),
        ("negate: 0", "negate: False"),
        ("negate: 0\n", ""),
        ("image", "%YAML:1.0\n---\nimage"),
        ("", "mode: Scale\nsaved_by: {a: b}\n---\n"),
    ],
)
def test_yaml_spellings(old, new):
    assert ros(old, new) == ROS


def test_aliases_are_not_expanded():
    bomb = "a0: &a0 [x, x]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}]\n" for k in range(60))
    assert ros("image", bomb + "image") == ROS
    assert "origin: expected a single value" in refusal(ros, "origin: [-1, 2, 0]", bomb + "origin: *a60")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("m.pgm", "gone.pgm", "its image gone.pgm is missing"),
        ("m.pgm", '"a\\new.pgm"', "a\\new.pgm is missing"),
        ("m.pgm", '"c:\\maps"', "without double quotes"),
        ("m.pgm", "m.map", "m.map: not a PGM"),
        ("m.pgm", "!!python/object/apply:os.getcwd []", "is not allowed"),
        ("resolution: 0.05\n", "", "resolution: is missing"),
        ("0.05", "0,05", "resolution: expected a number"),
        ("0.05", "-1", "resolution: must be positive"),
        ("[-1, 2, 0]", "[nan, 2, 0]", "origin x: must be finite"),
        ("[-1, 2, 0]", "7", "origin: expected [x, y, yaw]"),
        ("[-1, 2, 0]", "[-1, 2", "syntax error at line"),
        pytest.param("[-1, 2, 0]", "\n " + "- " * 3000, "nested too deeply", id="deep"),
        ("negate: 0", "negate: maybe", "negate: expected"),
        ("negate", "negat", "did you mean 'negate'"),
        ("0.196", "0.9", "free_thresh ≤ occupied_thresh"),
        ("0.196", "0", "no free cell"),
        ("", "mode: binary", "unknown mode"),
        ("", "negate: 1", "appears twice"),
        ("", "\0", "not text"),
        (YAML, "", "empty"),
    ],
)
def test_wrong_yaml(old, new, cause):
    message = refusal(ros, old, new)
    assert message.startswith("m.yaml: ") and cause in message


def test_thresholds_negate_and_raw():
    Image.fromarray(np.array([[0, 19, 20, 51, 52, 100, 203, 204, 255]], np.uint8)).save("m.pgm")

    def free(text):
        return np.flatnonzero(~ros("negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196", text).blocked).tolist()

    assert free("free_thresh: 0.2") == [7, 8]
    assert free("free_thresh: 0.2\noccupied_thresh: 0.2") == [8]
    assert free("free_thresh: 0.2\nnegate: true") == [0, 1, 2, 3]
    assert free("mode: raw") == [0, 1]


def test_unknown_grey_read_as_free_is_counted():
    Image.fromarray(np.tile(GREYS, 3)).save("m.pgm")
    with pytest.warns(UserWarning, match="0.25 reads 3 cells of grey 205 as free"):
        assert not ros("0.196", "0.25").blocked[2, 3]


@pytest.mark.parametrize("name", ["/home/nobody/maps/m.pgm", "C:\\maps\\m.pgm"])
def test_an_absolute_image_from_another_machine_is_sought_beside_the_yaml(name, tmp_path):
    assert ros("m.pgm", str(tmp_path / "m.pgm")) == ROS
    with pytest.warns(UserWarning, match="beside it"):
        assert ros("m.pgm", name) == ROS


def test_names_that_differ_only_in_case_are_not_guessed_between(tmp_path):
    write("M.pgm", b"")
    if len(list(tmp_path.glob("*.pgm"))) == 1:
        pytest.skip("the file system ignores case")
    assert ros() == ROS
    assert "could be M.pgm or m.pgm" in refusal(ros, "m.pgm", "m.PGM")


@pytest.mark.parametrize(
    "form",
    [
        "L.png",
        "P.png",
        "LA.png",
        "RGB.png",
        "RGBA.png",
        "1.png",
        "L.bmp",
        "P.bmp",
        "RGB.bmp",
        "1.bmp",
        "RGB.ppm",
        "1.pbm",
        "L.tif",
        "P.gif",
    ],
)
def test_image_forms(form):
    mode = form.split(".")[0]
    image = Image.fromarray(GREYS == 254 if mode == "1" else GREYS)
    (image.quantize() if mode == "P" else image.convert(mode)).save(form)
    assert ros("m.pgm", form) == ROS
    assert load_map(form, 2) == GridMap(BLOCKED, 2)


@pytest.mark.parametrize("white", [15, 100, 255, 1000, 65535])
def test_pgm_of_any_depth(white):
    levels = np.where(GREYS == 254, white, GREYS.astype(int) * white // 255)
    binary = levels.astype(">u2" if white > 255 else "u1").tobytes()
    for content in (
        f"P5\n# made by\n4 # wide\n3\n{white}\n".encode() + binary,
        f"P5\r\n4 3\r\n{white}\r\n".encode() + binary,
        f"P2 4 3 {white}\n" + " # row\n".join(" ".join(map(str, row)) for row in levels),
    ):
        write("m.pgm", content)
        assert ros() == ROS


def test_transparent_is_blocked_and_colours_are_averaged():
    white = np.full_like(GREYS, 254)
    alpha = np.where(GREYS == 254, 255, GREYS).astype(np.uint8)
    Image.fromarray(np.dstack([white, alpha])).save("la.png")
    Image.fromarray(np.dstack([white, white, white, alpha])).save("rgba.png")
    Image.fromarray(np.dstack([white, white, np.where(GREYS == 254, 254, 0).astype(np.uint8)])).save("yellow.png")
    palette = Image.fromarray((GREYS != 254).astype(np.uint8))
    palette.putpalette([255] * 6)
    palette.save("palette.png", transparency=1)
    keyed = np.where(GREYS == 205, 255, GREYS)
    Image.fromarray(keyed).save("keyed.png", transparency=255)
    Image.fromarray(keyed.astype(np.uint16) * 257).save("deep.png", transparency=65535)
    for name in ("la", "rgba", "yellow", "palette", "keyed", "deep"):
        assert ros("m.pgm", f"{name}.png") == ROS, name


def test_a_plain_image_is_turned_as_a_viewer_turns_it():
    exif = Image.Exif()
    exif[0x0112] = 3  # half a turn
    Image.fromarray(GREYS[::-1, ::-1]).save("photo.png", exif=exif)
    assert load_map("photo.png", 1) == GridMap(BLOCKED)


def png_header(width, height):
    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    return b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR" + struct.pack(">II5B", width, height, 1, 0, 0, 0, 0)) + chunk(b"IDAT")


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.png", png_header(10_001, 10_000), "limit of 100,000,000"),
        ("a.png", png_header(90_000, 90_000), "limit of 100,000,000"),
        ("a.png", png_header(10_000, 10_000), "damaged"),
        ("a.png", "hello", "not a PGM"),
        ("a.pgm", "P5 20000 20000 255\n", "limit of 100,000,000"),
        ("a.pgm", "P5 4 3 255\nabc", "cut short"),
        ("a.pgm", "P5 4 x", "header is damaged"),
        ("a.pgm", "P5\r\n2 2\r\n255\r\n\r\n\r\n\r\n\r\n", "line ends"),
        ("a.pgm", "P2 2 1 9 1 10", "above"),
        ("a.pgm", "P2 2 1 9 1 2 3", "too long"),
        ("a.pgm", "P2 2 1 9 1 x", "'x'"),
        ("a.pgm", "P2 2 1 255 0 205", "lighter than grey 205"),
        ("a.map", MAP.replace("3", "30000").replace("4", "40000"), "limit of 100,000,000"),
        ("a.map", MAP.replace(".SO.", ".SO"), "line 6: the row has 3 cells, but the width is 4"),
        ("a.map", MAP.replace("S", "é"), "line 6, column 2: unknown character 'é'"),
        ("a.map", MAP + "....", "more rows"),
        ("a.map", MAP[:-5], "2 rows, but the height is 3"),
        ("a.map", MAP.replace("width 4\n", ""), "no width"),
        ("a.map", MAP.replace("map\n", ""), "line 4: expected"),
        ("a.map", "", "empty"),
        ("a.json", '{"starts": []}', "this is a scenario"),
        ("a.scen", SCEN, "this is a scenario"),
        ("a.pdf", "%PDF", "not a map"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_wrong_files(name, content, cause):
    message = refusal(load_map, write(name, content), 1.0)
    assert message.startswith(f"{name}: ") and cause in message


def test_an_image_without_a_cell_size():
    assert "needs cell_size" in refusal(load_map, "m.pgm")
    write("m.yml", YAML)
    assert "pass m.yml" in refusal(load_map, "m.pgm")


def test_maps_and_scenarios_are_told_apart():
    maps = ["m.pgm", "m.map", write("a.txt", YAML), write("b.json", MAP), write("c.YML", "")]
    others = [write("d.map", '{"starts": []}'), write("e.json", "oops"), write("f.txt", SCEN), "gone.yaml"]
    assert [name for name in maps + others if map_passed_as_scenario(name)] == maps
    assert [name for name in maps + others if is_scen(name)] == ["f.txt"]


def test_scen_gives_cell_centres_and_a_range_that_links_them():
    write("m.scen", SCEN)
    assert read_scen("m.scen")["comm_radius"] == 5.0
    fields = read_scen("m.scen", cell_size=10)
    assert fields["starts"].tolist() == [[15, 25], [5, 5]] and fields["goals"].tolist() == [[35, 5], [35, 15]]
    assert fields["map"] == GridMap(BLOCKED, 10) and fields["comm_radius"] == pytest.approx(1.25 * 500**0.5)
    assert read_scen("m.scen", 1, map=GridMap(BLOCKED, 2, (10, 0)))["starts"].tolist() == [[13, 5]]
    assert len(read_scen(write("long.scen", SCEN * 6))["starts"]) == 10


def test_scen_finds_its_map_without_the_named_folder(tmp_path):
    for folder in ("scen-random", "mapf-map"):
        (tmp_path / folder).mkdir()
    write("scen-random/a.scen", SCEN.replace("m.map", "maps/dao/b.map").replace("\t", " "))
    assert "its map b.map is missing" in refusal(read_scen, "scen-random/a.scen")
    for size, folder in enumerate(("mapf-map", "scen-random")):
        write(f"{folder}/b.map", MAP.replace("@", ".@"[size]))
        assert read_scen("scen-random/a.scen")["map"].blocked[2, 0] == size


@pytest.mark.parametrize(
    ("text", "num_robots", "cause"),
    [
        (SCEN, 3, "rows for only 2"),
        (SCEN, 0, "num_robots: expected"),
        ("version 1\n", None, "no rows"),
        (SCEN.replace("\t3.4", ""), None, "line 2: expected bucket"),
        (SCEN.replace("4\t3", "5\t3"), None, "line 2: is for a map of 5 × 3"),
        (SCEN.replace("1\t0", "0\t0"), None, "line 2: the start (0, 0) is inside a blocked cell"),
        (SCEN.replace("3\t1\t4", "4\t1\t4"), None, "line 3: the goal (4, 1) is outside"),
        (SCEN + "0 b.map 4 3 1 1 1 1 0", None, "line 4: is for the map 'b.map'"),
    ],
)
def test_wrong_scen(text, num_robots, cause):
    message = refusal(read_scen, write("m.scen", text), num_robots)
    assert message.startswith("m.scen: ") and cause in message


@pytest.mark.parametrize(
    "extra",
    [
        "goals: [[1, 2]]\n",
        "task:\n  starts: [[0, 0]]\n",
        "pose: !!opencv-matrix {}\n",
        "goals:\n" + "- [1, 2]\n" * 1000,
    ],
    ids=["goals", "nested", "tagged", "long"],
)
def test_other_yaml_keys_are_ignored(extra):
    assert ros("", extra) == ros("image", extra + "image") == ROS


def test_a_key_near_mode_only_warns():
    with pytest.warns(UserWarning, match="'model' is ignored; did you mean 'mode'"):
        assert ros("", "model: burger\n") == ROS


BINARY = {
    "P5 4 3 255": GREYS.tobytes(),
    "P6 4 3 255": GREYS.repeat(3).tobytes(),
    "P4 4 3": np.packbits(GREYS != 254, axis=1).tobytes(),
}


@pytest.mark.parametrize("header", BINARY)
def test_spare_bytes_in_a_binary_image_are_whitespace_or_refused(header):
    for gap in ("\n", " ", " \n", "\r\n", "\n\n", " \t\r\n"):
        for end in (b"", b"\n", b"\r\n"):
            write("m.pgm", (header + gap).encode() + BINARY[header] + end)
            assert ros() == ROS, (gap, end)
    for content in (header.replace("4 3", "4 2") + "\n", header + "\nx"):
        write("m.pgm", content.encode() + BINARY[header])
        assert "too long" in refusal(ros)


def test_dark_pixels_are_not_taken_for_whitespace():
    for gap, end in ((b"\n", b""), (b"\n", b"\n"), (b" \n", b""), (b"\r\n", b""), (b"\r\n", b"\n")):
        write("m.pgm", b"P5 4 1 255" + gap + b"\n\xfe \n" + end)
        assert ros().blocked.tolist() == [[True, False, True, True]]
    write("m.pgm", b"P5 3 3 255\n" + GREYS.tobytes())
    assert "too long by 3 bytes" in refusal(ros)


def test_an_absurd_cell_size_is_refused_before_the_walls_are_covered():
    assert "cell size, 1e+06 m" in refusal(ros("0.05", "1e6").discs, 0.3)


def test_scenario_paths_may_have_windows_separators(tmp_path):
    scenario = Scenario.load(write("m.scen", SCEN))
    scenario.save("m.json")
    for name in ("m.scen", "M.SCEN", "m.json"):
        assert Scenario.load(f"..\\{tmp_path.name}\\{name}") == scenario
