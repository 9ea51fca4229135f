"""ROS and Nav2 occupancy maps: a YAML file that names an image.

The rules are those of the map server of Nav2 1.5.0, with the departures that docs/map-files.md lists.
"""

import difflib
import os
import warnings
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import numpy as np
import yaml

from conn_envs._options import brief, unknown_name
from conn_envs._types import Array
from conn_envs.scenario.checks import ScenarioError, number, positive_number
from conn_envs.scenario.maps.files import MissingFileError, check_not_foreign, locate, naming, printable
from conn_envs.scenario.maps.grid import GridMap
from conn_envs.scenario.maps.image import UNKNOWN_GREY, read_picture
from conn_envs.scenario.maps.yaml_tree import check_tag, compose, text_of

_MAX_CHARACTERS = 65536
_REQUIRED = ("image", "resolution", "origin")
_DEFAULTS = {"negate": "0", "occupied_thresh": "0.65", "free_thresh": "0.196", "mode": "trinary"}
_MODES = ("trinary", "scale", "raw")
_SWITCH = dict.fromkeys(("0", "false", "no", "off"), False) | dict.fromkeys(("1", "true", "yes", "on"), True)


class _Description(NamedTuple):
    image: str
    resolution: float
    origin: list[float]
    negate: bool
    occupied_thresh: float
    free_thresh: float
    mode: str


def _entries(path: Path) -> dict[str, Any]:
    """The text of each known key; for `origin`, a list. Other keys are ignored, as ROS ignores them."""
    root = compose(path, "a map's YAML", _MAX_CHARACTERS)
    if not isinstance(root, yaml.MappingNode):
        cause = "the file is empty" if root is None else "not a ROS map"
        raise ScenarioError(f"{cause}: expected lines such as 'image: map.pgm' and 'resolution: 0.05'")
    entries: dict[str, Any] = {}
    others = []
    for key, node in root.value:
        name = text_of("a key", key).lower()
        if name in _Description._fields or ":python/" in node.tag:  # other tools' tags are ignored with their keys
            check_tag(printable(name), node)
        if name in entries:
            raise ScenarioError(f"key {name!r} appears twice")
        if name == "origin" and isinstance(node, yaml.SequenceNode):
            entries[name] = [text_of(name, entry) for entry in node.value]
        elif name in _Description._fields:
            entries[name] = text_of(name, node)
        else:
            others.append(name)
    for name in _Description._fields:
        if name not in entries and (close := difflib.get_close_matches(name, others, n=1, cutoff=0.8)):
            if name != "mode":
                raise ScenarioError(unknown_name("key", close[0], [name]))
            # Most maps have no mode, and real words such as "model" are near it.
            warnings.warn(f"{path}: the key {brief(close[0])} is ignored; did you mean 'mode'?", stacklevel=2)
        if name in _REQUIRED and not entries.get(name):
            raise ScenarioError(f"{name}: is missing; a ROS map's YAML has {', '.join(_REQUIRED)}")
    return _DEFAULTS | entries


def _number(name: str, text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        raise ScenarioError(f"{name}: expected a number, got {brief(text)}") from None
    return number(name, value)


def _origin(entries: str | list[str]) -> list[float]:
    if isinstance(entries, str) or len(entries) not in (2, 3):
        raise ScenarioError(f"origin: expected [x, y, yaw], got {brief(entries)}")
    x, y, yaw = [*entries, "0"][:3]
    unset = yaw.lower().lstrip("+-.") in ("nan", "nan(ind)")  # what map savers write for an all-zero quaternion
    return [_number("origin x", x), _number("origin y", y), 0.0 if unset else _number("origin yaw", yaw)]


def _describe(path: Path) -> _Description:
    entries = _entries(path)
    negate = entries["negate"].lower().removesuffix(".0")
    mode = entries["mode"].lower()
    if negate not in _SWITCH:
        raise ScenarioError(f"negate: expected 0, 1, true or false, got {brief(entries['negate'])}")
    if mode not in _MODES:
        raise ScenarioError(unknown_name("mode", entries["mode"], _MODES))
    occupied, free = (_number(name, entries[name]) for name in ("occupied_thresh", "free_thresh"))
    if not 0.0 <= free <= occupied <= 1.0:
        raise ScenarioError(f"expected 0 ≤ free_thresh ≤ occupied_thresh ≤ 1, got {free:g} and {occupied:g}")
    resolution = positive_number("resolution", _number("resolution", entries["resolution"]))
    return _Description(entries["image"], resolution, _origin(entries["origin"]), _SWITCH[negate], occupied, free, mode)


def _find_image(name: str, path: Path) -> Path:
    image = locate(name, path.parent)
    written = PureWindowsPath(name)
    if os.path.isfile(image):
        return image
    # A map saver writes the path that it had on the robot, which is wrong once the two files are copied elsewhere.
    if len(written.parts) < 2:
        raise MissingFileError(f"its image {printable(image)} is missing")
    if not os.path.isfile(beside := locate(written.name, path.parent)):
        raise MissingFileError(f"its image {printable(image)} is missing: put {printable(written.name)} beside it")
    warnings.warn(f"{path}: its image {name} is missing, so {beside.name} beside it is read", stacklevel=2)
    return beside


def _free_greys(greys: Array, description: _Description) -> Array:
    """`trinary` and `scale` differ only between the thresholds, where all is blocked."""
    if description.mode == "raw":  # a percentage; above 100 is unknown
        occupancy = greys.round() / 100.0
    else:
        occupancy = (greys if description.negate else 255.0 - greys) / 255.0
    return (occupancy <= description.free_thresh) & (occupancy < description.occupied_thresh)


def read_ros(path: Path) -> GridMap:
    description = _describe(path)
    image = _find_image(description.image, path)
    with naming(image):
        check_not_foreign(image, "an image")
        picture = read_picture(image)
    free = _free_greys(picture.greys, description)
    if not (open_cells := picture.where(free)).any():
        rules = f"free_thresh {description.free_thresh:g}, negate {description.negate:d} and mode {description.mode}"
        raise ScenarioError(f"the map has no free cell under {rules}: {picture.summary()}")
    grid = GridMap(~open_cells, description.resolution, description.origin)
    doubtful = free & (picture.greys.round() == UNKNOWN_GREY)
    if doubtful.any() and (count := np.count_nonzero(picture.where(doubtful))):
        warnings.warn(
            f"{path}: free_thresh {description.free_thresh:g} reads {count:,} cells of grey {UNKNOWN_GREY} as free, "
            "though ROS saves unknown cells in that grey; free_thresh 0.196 would block them",
            stacklevel=2,
        )
    return grid


def yaml_for(image: Path) -> Path | None:
    """The file of the same name beside `image` that describes it, if there is one."""
    beside = (locate(image.stem + suffix, image.parent) for suffix in (".yaml", ".yml"))
    return next(filter(os.path.isfile, beside), None)
