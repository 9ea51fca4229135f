import importlib
import sys

import numba
import pytest

from conn_envs import _compile_events, _jit, _kernel_cache

SOURCE = """
from conn_envs._jit import inline_kernel, kernel

@inline_kernel
def half(x):
    return x / 2

@kernel
def quarter(x):
    return half(half(x))
"""
DAMAGE = {
    "empty": lambda data: b"",
    "cut off": lambda data: data[: len(data) // 2],
    "garbage": lambda data: data[::-1],
    "a hole": lambda data: data[: len(data) // 8] + bytes(len(data) // 8) + data[len(data) // 8 * 2 :],
}


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Runs a kernel as a new process would, and says whether it came from the cache."""
    (tmp_path / "small_kernels.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(_kernel_cache, "_IN_PACKAGE", tmp_path / "package")

    def run():
        _jit._is_known.cache_clear()
        quarter = importlib.import_module("small_kernels").quarter
        assert quarter(6.0) == 1.5
        del sys.modules["small_kernels"]
        return not quarter.stats.cache_misses

    yield run
    _jit._is_known.cache_clear()


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("files", ["*.nbi", "*.nbc", "checksum"])
def test_a_damaged_cache_heals(fresh, tmp_path, files, damage):
    assert not fresh()
    for file in (tmp_path / "cache").rglob(files):
        file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert [fresh(), fresh()] == [False, True]


def test_an_unreadable_file_is_replaced(fresh, tmp_path):
    fresh()
    for file in list((tmp_path / "cache").rglob("*.nbi")):
        file.unlink()
        file.symlink_to(file.name)  # unlike permissions, a loop stops root too
    assert [fresh(), fresh()] == [False, True]


def test_a_folder_that_cannot_be_written_never_leads_to_a_cache_without_our_key(fresh, tmp_path):
    (tmp_path / "cache").touch()
    assert [fresh(), fresh()] == [False, True]
    (tmp_path / "package").rename(tmp_path / "moved")
    (tmp_path / "package").touch()
    assert [fresh(), fresh()] == [False, False]


def test_bounds_checks_have_a_cache_of_their_own(fresh, monkeypatch):
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 0)
    fresh()
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 1)
    assert [fresh(), fresh()] == [False, True]


@pytest.mark.parametrize("option", ["_nrt", "forceinline"])
def test_a_numba_without_a_private_option(fresh, monkeypatch, option):
    assert _jit._is_known(option)
    options = numba.njit(lambda: None).targetdescr.options
    monkeypatch.delattr(next(base for base in options.__mro__ if option in vars(base)), option)
    assert [fresh(), fresh()] == [False, True]


def test_a_numba_without_the_cache_hooks_or_events(fresh, monkeypatch):
    monkeypatch.setattr("numba.core.dispatcher.Dispatcher.enable_caching", lambda self: delattr(self, "_cache"))
    monkeypatch.setitem(sys.modules, "numba.core.event", None)
    with _compile_events.announce_compilation():
        assert [fresh(), fresh()] == [False, False]


@pytest.mark.parametrize(
    "line",
    [
        "from conn_envs.crazyflie.model import MASS",
        "from conn_envs.crazyflie import (\n    envelope,\n    model as constants,\n)",
        "from conn_envs.crazyflie import model",
        "import conn_envs.crazyflie.model",
        "from conn_envs.crazyflie.inner_loop import ALTITUDE",
    ],
)
def test_the_key_covers_what_a_kernel_imports(monkeypatch, line):
    exec(line, {})
    real, keys = _kernel_cache._source, set()
    monkeypatch.setattr(_kernel_cache, "_imports", _kernel_cache._imports.__wrapped__)
    for model in ("MASS = 1", "MASS = 2"):
        sources = {"mine": line, "conn_envs.crazyflie.model": model}
        monkeypatch.setattr(_kernel_cache, "_source", lambda name, sources=sources: sources.get(name) or real(name))
        keys.add(_kernel_cache._fingerprint.__wrapped__("mine"))
    assert len(keys) == 2
