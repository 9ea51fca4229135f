"""Every writer, on a disk that fills: what was stored stays whole, and the error names the file."""

import contextlib
import errno
import io
import os
import re
import sys
import tracemalloc
import zipfile

import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image, ImageSequence

import conn_envs
from conn_envs import Episode, Results, _files
from conn_envs.render.gif import write_gif
from controllers.learned.weights import save_weights

from support import DATA, needs, python, run

resource = pytest.importorskip("resource")


@contextlib.contextmanager
def disk_that_holds(size):
    """No file of this process or its children grows past `size`. The write that crosses it comes up short."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def episode():
    return run("convoy", layout="lab", num_robots=3)


def video(episode, path):
    conn_envs.save_video(episode, path, speed=20, width=200)


WRITERS = {
    "task.json": lambda episode, path: episode.scenario.save(path),
    "run.npz": lambda episode, path: episode.save(path),
    "run.gif": video,
    "run.mp4": video,
    "run.png": video,
    "results.jsonl": lambda _, path: Results.load(DATA / "results_v2.jsonl").save(path),
    "reports": lambda _, path: Results.load(DATA / "results_v2_challenge.jsonl").write_reports(path),
    "weights.json": lambda _, path: save_weights(path, np.linspace(0, 1, 395)),
    "flight": conn_envs.export_crazyswarm,
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", WRITERS)
def test_a_full_disk_destroys_nothing(name, episode, tmp_path):
    path = tmp_path / name
    WRITERS[name](episode, path)
    before = contents(tmp_path)
    largest = max(map(len, before.values()))
    for room in (0, largest // 2, largest - 1):
        with pytest.raises(OSError, match=re.escape(str(path))), disk_that_holds(room):
            WRITERS[name](episode, path)
        assert contents(tmp_path) == before


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", WRITERS)
def test_a_failure_that_shows_only_on_flushing_destroys_nothing(name, episode, tmp_path, monkeypatch):
    def over_quota(_):
        raise OSError(errno.EDQUOT, os.strerror(errno.EDQUOT))

    monkeypatch.setattr(os, "fsync", over_quota)
    with pytest.raises(OSError, match=f"quota.*{re.escape(name)}"):
        WRITERS[name](episode, tmp_path / name)
    assert contents(tmp_path) == {}


def test_an_append_is_whole_or_absent(tmp_path):
    (path := tmp_path / "log").write_text("first\n")
    with pytest.raises(OSError, match="log"), disk_that_holds(9):
        _files.append_text(path, "second\n")
    _files.append_text(path, "third\n")
    assert path.read_text() == "first\nthird\n"


@pytest.mark.slow
def test_a_sweep_that_fills_the_disk_resumes(tmp_path):
    grid = {"num_robots": 2, "dt": 0.1, "time_limit": 0.5, "workers": 1, "progress": False}
    whole = conn_envs.bench("pd", seeds=4, out=tmp_path / "whole", **grid)
    size = (tmp_path / "whole/results.jsonl").stat().st_size
    with pytest.raises(OSError, match=r"results\.jsonl"), disk_that_holds(size - 200):
        conn_envs.bench("pd", seeds=4, out=tmp_path / "cut", **grid)
    assert len(Results.load(tmp_path / "cut").rows) == 3
    assert conn_envs.bench("pd", seeds=4, out=tmp_path / "cut", **grid).rows == whole.rows


def test_rows_that_an_earlier_release_glued_together_are_kept(tmp_path):
    header, first, second, *rest = (DATA / "results_v2.jsonl").read_bytes().splitlines(keepends=True)
    (path := tmp_path / "results.jsonl").write_bytes(b"".join([header, first[:90], second, *rest]))
    with pytest.warns(UserWarning, match="cut short in line 2"):
        assert Results.load(path).rows == Results.load(DATA / "results_v2.jsonl").rows[1:]


@needs("minari")
def test_a_dataset_that_fills_the_disk_leaves_its_id_free(tmp_path):
    code = """
import resource, gymnasium as gym, conn_envs
env, pd = gym.make("conn_envs/Navigation-v0", time_limit=20), conn_envs.make_controller("pd")
conn_envs.record_dataset(env, pd, "first-v0", [0])
limits = resource.getrlimit(resource.RLIMIT_FSIZE)
resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, limits[1]))
try:
    conn_envs.record_dataset(env, pd, "second-v0", [0])
except OSError as error:
    print(error)
resource.setrlimit(resource.RLIMIT_FSIZE, limits)
print(conn_envs.record_dataset(env, pd, "second-v0", [0]).total_steps)
"""
    error, steps = python(code, environment={"MINARI_DATASETS_PATH": str(tmp_path)}).stdout.splitlines()
    assert "second-v0" in error and steps == "200"


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("sys.exit('no codec')", "code 1.*no codec"),
        ("os.kill(os.getpid(), 9)", "signal 9"),
        ("sys.stdin.buffer.read(); open(sys.argv[-1][5:], 'wb').write(b'half a video')", "code 0.*unfinished"),
    ],
)
def test_an_encoder_that_fails_destroys_nothing(script, words, episode, tmp_path, monkeypatch):
    (encoder := tmp_path / "ffmpeg").write_text(f"#!{sys.executable}\nimport os, sys\n{script}\n")
    encoder.chmod(0o755)
    (path := tmp_path / "run.mp4").write_bytes(b"an earlier video")
    monkeypatch.setattr(imageio_ffmpeg, "get_ffmpeg_exe", lambda: str(encoder))
    with pytest.raises(OSError, match=rf"run\.mp4.*{words}"):
        video(episode, path)
    assert path.read_bytes() == b"an earlier video" and len(contents(tmp_path)) == 2


def test_a_gif_is_written_frame_by_frame_and_exactly(tmp_path):
    def frame(k):
        picture = np.zeros((200, 300, 3), np.uint8)
        picture[k % 150 : k % 150 + 20, 40:90] = (255, 0, 0)
        return picture

    path, sizes = tmp_path / "film.gif", []

    def frames():
        for k in range(400):
            sizes.append(path.stat().st_size)
            yield frame(k)

    write_gif(path, frames(), [50] * 400, frame(0))
    assert sizes[-1] > 0.5 * path.stat().st_size
    with Image.open(path) as film:
        same = [
            (np.array(shown.convert("RGB")) == frame(k)).all() for k, shown in enumerate(ImageSequence.Iterator(film))
        ]
    assert same == [True] * 400


@pytest.mark.parametrize("declared", [False, True])
def test_an_oversized_array_is_refused_before_it_is_inflated(declared, episode, tmp_path):
    episode.save(good := tmp_path / "good.npz")
    np.save(huge := io.BytesIO(), np.zeros(2**22))
    with zipfile.ZipFile(good) as old, zipfile.ZipFile(tmp_path / "bad.npz", "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            swollen = huge.getvalue() if declared else old.read(name) + bytes(2**25)
            new.writestr(name, swollen if name == "lambda2.npy" else old.read(name))
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"bad\.npz.*lambda2"):
            Episode.load(tmp_path / "bad.npz")
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()


def test_a_missing_encoder_is_named(episode, tmp_path, monkeypatch):
    monkeypatch.setattr(imageio_ffmpeg, "get_ffmpeg_exe", lambda: str(tmp_path / "absent"))
    with pytest.raises(OSError, match=r"run\.mp4: ffmpeg does not start.*absent"):
        video(episode, tmp_path / "run.mp4")
