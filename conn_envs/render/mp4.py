"""An MP4, encoded by ffmpeg in a child process."""

import contextlib
import itertools
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from conn_envs._types import Array


def _is_whole(path: Path) -> bool:
    """Whether its boxes fill the file exactly and include the index, which ffmpeg writes last."""
    place = 0
    size = path.stat().st_size
    kinds = set()
    with path.open("rb") as file:
        while len(head := file.read(16)) >= 8:
            length = int.from_bytes(head[:4])
            kinds.add(head[4:8])
            place = file.seek(min(place + max(int.from_bytes(head[8:]) if length == 1 else length, 8), size + 1))
    return place == size and b"moov" in kinds


def write_mp4(path: Path, frames: Iterator[Array], fps: int) -> None:
    """`frames` are RGB. Raise an OSError unless the file is complete."""
    import imageio_ffmpeg

    first = next(frames)
    height, width = first.shape[:2]
    source = f"-f rawvideo -pix_fmt rgb24 -s {width}x{height} -r {fps} -i -"
    target = "-vf pad=ceil(iw/2)*2:ceil(ih/2)*2 -vcodec libx264 -pix_fmt yuv420p -crf 15 -f mp4"
    command = [imageio_ffmpeg.get_ffmpeg_exe(), *f"-y -xerror -v error {source} {target}".split(), f"file:{path}"]
    with tempfile.TemporaryFile() as log:  # a pipe could fill while we write frames
        try:
            process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log)
        except OSError as error:
            raise OSError(f"ffmpeg does not start ({error})") from None
        assert process.stdin
        sent_all = False
        try:
            with contextlib.suppress(BrokenPipeError), process.stdin as pipe:
                pipe.writelines(frame.tobytes() for frame in itertools.chain([first], frames))
                sent_all = True
            code = process.wait()
        finally:
            process.kill()
            process.wait()
        log.seek(0)
        said = " ".join(log.read(300).decode(errors="replace").split())
    if code or not sent_all or not _is_whole(path):
        ending = f"was killed by signal {-code}" if code < 0 else f"exited with code {code}"
        raise OSError(f"ffmpeg {ending} and left the video unfinished ({said or 'is the disk full?'})")
