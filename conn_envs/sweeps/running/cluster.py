"""Running requests on a Dask cluster. Each episode runs in a child process of a Dask worker, as it does locally."""

import contextlib
import queue
import threading
import uuid
import warnings
from typing import Any

from conn_envs._options import brief
from conn_envs.sweeps.running.executors import Outcomes
from conn_envs.sweeps.running.worker import Worker

_PATIENCE = 2.0  # seconds without an outcome before asking the scheduler whether it has workers
_PARTING_SECONDS = 10.0  # for the cluster to hear that a sweep is over
_IDLE_SECONDS = 60.0  # after which a child leaves by itself, as it must if the sweep's own process was killed


class _Children:
    """The child processes of one Dask worker, by sweep: a child holds users' code as it was when it began."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._all: dict[str, list[Worker]] = {}
        self._idle: dict[Worker, threading.Timer] = {}
        self._ended: set[str] = set()

    def run(self, sweep: str, request: dict[str, Any]) -> dict[str, Any]:
        with self._lock:
            if sweep in self._ended:
                return {}
            own = self._all.setdefault(sweep, [])
            if child := next((child for child in own if child in self._idle), None):
                self._idle.pop(child).cancel()
            else:
                own.append(child := Worker())
        try:
            return child.run(request)
        finally:
            with self._lock:
                if sweep not in self._ended:
                    timer = self._idle[child] = threading.Timer(_IDLE_SECONDS, self._dismiss, (sweep, child))
                    timer.daemon = True
                    timer.start()

    def _dismiss(self, sweep: str, child: Worker) -> None:
        with self._lock:
            if self._idle.pop(child, None):
                self._all[sweep].remove(child)
                child.stop()

    def end(self, sweep: str) -> None:
        with self._lock:
            self._ended.add(sweep)
            for child in self._all.pop(sweep, []):
                if timer := self._idle.pop(child, None):
                    timer.cancel()
                child.stop()


_children = _Children()


def _run_in_child(sweep: str, request: dict[str, Any]) -> dict[str, Any]:
    return _children.run(sweep, request)


def _end_sweep(sweep: str) -> None:
    _children.end(sweep)


def _leave(client: Any, sweep: str, futures: list[Any]) -> None:
    """Free the cluster. Dask cancels only tasks that have not begun, so each worker is told to stop the rest."""

    def tell() -> None:
        with contextlib.suppress(Exception):  # the cluster may be what failed
            client.cancel(futures)
            client.run(_end_sweep, sweep, on_error="ignore")

    messenger = threading.Thread(target=tell, daemon=True)
    messenger.start()
    messenger.join(_PARTING_SECONDS)


def _next_finished(finished: queue.SimpleQueue[Any], client: Any) -> Any:
    """Waits for as long as it takes, since a cluster may start its workers only when there is work."""
    warned = False
    while True:
        try:
            return finished.get(timeout=_PATIENCE)
        except queue.Empty:
            if not warned and not client.nthreads():
                warned = True
                message = f"the Dask scheduler at {client.scheduler.address} has no workers; waiting for one to join"
                warnings.warn(message, stacklevel=2)


def _client_for(scheduler: Any) -> contextlib.AbstractContextManager[Any]:
    """A user's own client stays open."""
    try:
        import distributed
    except ImportError as error:
        raise ImportError("a scheduler needs Dask: pip install distributed, or install conn-envs[cluster]") from error
    if isinstance(scheduler, distributed.Client):
        if scheduler.status != "running" or scheduler.asynchronous:
            raise ValueError("scheduler: a Client must be running, and not asynchronous")
        return contextlib.nullcontext(scheduler)
    if not isinstance(address := getattr(scheduler, "scheduler_address", scheduler), str):
        raise ValueError(f"scheduler: expected an address, a Dask cluster or a Client, got {brief(scheduler)}")
    try:
        return distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"cannot reach a Dask scheduler at {address}: {error}") from None


def run_on_dask(requests: list[dict[str, Any]], scheduler: Any) -> Outcomes:
    sweep = uuid.uuid4().hex
    futures = {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    with _client_for(scheduler) as client:
        try:
            for index, request in enumerate(requests):
                future = client.submit(_run_in_child, sweep, request, pure=False)
                futures[future] = index
                future.add_done_callback(finished.put)
            for _ in requests:
                try:
                    future = _next_finished(finished, client)
                    outcome = future.result()
                except Exception as error:  # the cluster's fault, not the episode's, so nothing is stored for it
                    advice = "run the same sweep again to resume"
                    raise ConnectionError(f"the cluster failed ({error!r}); {advice}") from error
                yield futures[future], outcome
        finally:
            _leave(client, sweep, list(futures))
