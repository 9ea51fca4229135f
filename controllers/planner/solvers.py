"""QP solvers behind one signature: (f, A, lower, upper) to the minimiser, or None if there is none."""

import contextlib
import functools
import signal
from collections.abc import Callable, Iterator
from typing import NamedTuple

import daqp
import numpy as np

from conn_envs._types import Array

_identity = functools.cache(np.eye)


def solve_daqp(f: Array, matrix: Array, lower: Array, upper: Array) -> Array | None:
    solution, _, status, _ = daqp.solve(_identity(len(f)), f, matrix, upper, lower, primal_tol=1e-7)
    return solution if status == 1 else None


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """OSQP puts in a Ctrl-C handler of its own while it solves, and tells Python nothing."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, ())
    try:
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def solve_osqp(f: Array, matrix: Array, lower: Array, upper: Array) -> Array | None:
    import osqp
    from scipy import sparse

    solver = osqp.OSQP(algebra="builtin")  # named, or each call searches for the others
    solver.setup(
        sparse.identity(len(f), format="csc"),
        f,
        sparse.csc_matrix(matrix),
        lower,
        upper,
        verbose=False,
        eps_abs=1e-4,
        eps_rel=1e-6,
        max_iter=20_000,
        adaptive_rho_interval=50,  # left to itself it can follow the wall clock, and runs would differ
    )
    with _interrupts_held():
        result = solver.solve(raise_error=False)
    if result.info.status_val == osqp.SolverStatus.OSQP_SIGINT:  # it reached OSQP by way of another thread
        signal.raise_signal(signal.SIGINT)
    return result.x if result.info.status == "solved" else None


class Solver(NamedTuple):
    solve: Callable[[Array, Array, Array, Array], Array | None]
    tolerance: float
    """How far a solution may break a unit-length row and still be accepted."""


SOLVERS = {"daqp": Solver(solve_daqp, 1e-5), "osqp": Solver(solve_osqp, 1e-2)}
