"""Episodes as GIF, MP4 or PNG files, with no display."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from PIL import Image

from conn_envs._files import replacing
from conn_envs._options import brief, plain, plain_whole
from conn_envs._types import Array, PathLike
from conn_envs.harness.episode import Episode
from conn_envs.render.framing import action_boxes
from conn_envs.render.replay import moment_of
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


def _frames(episodes: Sequence[Episode], times: Sequence[float], width: int) -> Iterator[Array]:
    from conn_envs.render.top_view import TopView, height_for

    boxes = action_boxes(episodes)
    height = max(map(height_for, boxes))
    views = [TopView(episode.scenario, width, box, height) for episode, box in zip(episodes, boxes, strict=True)]
    for time in times:
        panels = [
            view.draw(moment_of(episode, round(time / episode.dt)))
            for view, episode in zip(views, episodes, strict=True)
        ]
        yield np.hstack(panels)


def _write_gif(path: Path, frames: Iterator[Array], samples: Iterator[Array], count: int) -> None:
    # One palette for all frames keeps colours steady, and lets the file store only what changed.
    palette = Image.fromarray(np.vstack(list(samples))).quantize(255, Image.Quantize.FASTOCTREE)
    images = (Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    durations = [1_000 // _FPS[".gif"]] * (count - 1) + [_HOLD_MS]
    next(images).save(path, "GIF", save_all=True, append_images=images, duration=durations, loop=0)


def _write_mp4(path: Path, frames: Iterator[Array]) -> None:
    import imageio_ffmpeg

    first = next(frames)
    writer = imageio_ffmpeg.write_frames(str(path), first.shape[1::-1], fps=_FPS[".mp4"], quality=7, macro_block_size=2)
    try:
        writer.send(None)
        writer.send(first)
        for frame in frames:
            writer.send(frame)
    finally:
        writer.close()
    if path.stat().st_size == 0:
        raise OSError("ffmpeg wrote no video")


def save_video(
    episodes: Episode | Sequence[Episode], path: PathLike, *, speed: float | None = None, width: int = 720
) -> None:
    """Write an episode, or several side by side, as a .gif or .mp4; a .png shows the end with the trails.

    `speed` is episode seconds for each second of video; by default it is real time, or faster where the video
    would be longer than 12 s. `width` is in pixels for each episode. The camera is fixed on the paths, goals and base.
    """
    shown, suffix = [episodes] if isinstance(episodes, Episode) else list(episodes), video_format(path)
    if not shown or not all(isinstance(episode, Episode) for episode in shown):
        raise ValueError("save_video takes an Episode, or a list of them")
    width = plain_whole(width)
    if not (isinstance(width, int) and 120 <= width <= 4096):
        raise ValueError(f"width must be from 120 to 4096 pixels, and whole, got {brief(width)}")
    width += width % 2
    duration = max(len(episode.accelerations) * episode.dt for episode in shown)
    speed = max(duration / _LONGEST_SECONDS, 1.0) if speed is None else positive_number("speed", plain(speed))
    count = math.ceil(duration / speed * _FPS[suffix]) + 1
    if count > _MOST_FRAMES:
        raise ValueError(f"speed {speed:g} would take more than the limit of {_MOST_FRAMES:,} frames")
    times = np.linspace(0.0, duration, count).tolist()
    with replacing(path) as scratch:
        if suffix == ".png":
            Image.fromarray(next(_frames(shown, [duration], width))).save(scratch, "PNG")
        elif suffix == ".gif":
            samples = _frames(shown, [0.0, duration / 2.0, duration], width)
            _write_gif(scratch, _frames(shown, times, width), samples, len(times))
        else:
            _write_mp4(scratch, _frames(shown, times, width))
