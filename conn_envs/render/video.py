"""Episodes as GIF, MP4 or PNG files, with no display."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
from PIL import Image

from conn_envs._files import replacing
from conn_envs._options import brief, plain, plain_whole
from conn_envs._progress import with_progress
from conn_envs._types import Array, PathLike
from conn_envs.harness.records.episode import Episode
from conn_envs.render.framing import action_boxes
from conn_envs.render.gif import write_gif
from conn_envs.render.mp4 import write_mp4
from conn_envs.render.replay import Replay, listed_episodes
from conn_envs.scenario.checks import positive_number

_FPS = {".gif": 20, ".mp4": 30, ".png": 1}
_LONGEST_SECONDS = 12.0
_MOST_FRAMES = 20_000
_HOLD_MS = 1_500


def video_format(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in _FPS:
        raise ValueError(f"cannot write {path}: a video's name must end in .gif, .mp4 or .png")
    return suffix


def _painter(episodes: Sequence[Episode], width: int) -> Callable[[float], Array]:
    """A function from a time to its frame."""
    from conn_envs.render.top_view import views_of

    replay = Replay(episodes)
    views = views_of(episodes, action_boxes(episodes), width)
    return lambda time: np.hstack([view.draw(replay.moment(k, time)) for k, view in enumerate(views)])


def save_video(
    episodes: Episode | Sequence[Episode] | Mapping[str, Episode],
    path: PathLike,
    *,
    speed: float | None = None,
    width: int = 720,
    progress: bool = True,
) -> None:
    """Write an episode, or several side by side, as a .gif or .mp4; a .png shows the end with the trails.

    `speed` is episode seconds for each second of video; by default it is real time, or faster where the video
    would be longer than 12 s. `width` is in pixels for each episode. The camera is fixed on the paths, goals and base.
    A video that takes more than a moment shows its `progress`.
    """
    suffix = video_format(path)
    shown = listed_episodes(episodes)
    width = plain_whole(width)
    if not (isinstance(width, int) and 120 <= width <= 4096):
        raise ValueError(f"width must be from 120 to 4096 pixels, and whole, got {brief(width)}")
    width += width % 2
    duration = max(episode.duration for episode in shown)
    speed = max(duration / _LONGEST_SECONDS, 1.0) if speed is None else positive_number("speed", plain(speed))
    count = math.ceil(duration / speed * _FPS[suffix]) + 1
    if count > _MOST_FRAMES:
        raise ValueError(f"speed {speed:g} would take more than the limit of {_MOST_FRAMES:,} frames")
    paint = _painter(shown, width)
    times = np.linspace(0.0, duration, count).tolist()
    frames = map(paint, with_progress(times, count, "frames") if progress else times)
    with replacing(path) as scratch:
        if suffix == ".png":
            Image.fromarray(paint(duration)).save(scratch, "PNG")
        elif suffix == ".gif":
            samples = np.vstack([paint(time) for time in (0.0, duration / 2.0, duration)])
            milliseconds = [1_000 // _FPS[suffix]] * (count - 1) + [_HOLD_MS]
            write_gif(scratch, frames, milliseconds, samples)
        else:
            write_mp4(scratch, frames, _FPS[suffix])
