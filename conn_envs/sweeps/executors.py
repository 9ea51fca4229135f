"""Running requests on this machine's cores or on a Dask cluster. Both yield (index, outcome) as they finish."""

import queue
import threading
import uuid
import warnings
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any

from conn_envs.sweeps.worker import Worker

Outcomes = Generator[tuple[int, dict[str, Any]], None, None]

_PATIENCE = 2.0  # seconds without an outcome before asking the scheduler whether it has workers
_this_thread = threading.local()


def run_locally(requests: list[dict[str, Any]], count: int, announce: bool) -> Outcomes:
    workers = [Worker(announce=announce and index == 0) for index in range(count)]
    idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def run(request: dict[str, Any]) -> dict[str, Any]:
        worker = idle.get()
        try:
            return worker.run(request)
        finally:
            idle.put(worker)

    pool = ThreadPoolExecutor(count)
    try:
        futures = {pool.submit(run, request): index for index, request in enumerate(requests)}
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.stop()


def _run_in_child(request: dict[str, Any]) -> dict[str, Any]:
    """A Dask task. In a child process, a crashing controller cannot take the Dask worker with it."""
    if getattr(_this_thread, "sweep", None) != request["sweep"]:  # an earlier sweep's child holds the code of its day
        if hasattr(_this_thread, "worker"):
            _this_thread.worker.stop()
        _this_thread.worker, _this_thread.sweep = Worker(), request["sweep"]
    return dict(_this_thread.worker.run(request))


def _next_finished(finished: queue.SimpleQueue[Any], client: Any, scheduler: str) -> Any:
    """Waits for as long as it takes, since a cluster may start its workers only when there is work."""
    warned = False
    while True:
        try:
            return finished.get(timeout=_PATIENCE)
        except queue.Empty:
            if not warned and not client.nthreads():
                warned = True
                warnings.warn(
                    f"the Dask scheduler at {scheduler} has no workers; waiting for one to join", stacklevel=2
                )


def run_on_dask(requests: list[dict[str, Any]], scheduler: str) -> Outcomes:
    try:
        import distributed
    except ImportError as error:
        raise ImportError("a scheduler needs Dask: pip install distributed, or install conn-envs[cluster]") from error
    try:
        client = distributed.Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
    with client:
        sweep, futures = {"sweep": uuid.uuid4().hex}, {}
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for index, request in enumerate(requests):
            future = client.submit(_run_in_child, request | sweep, pure=False)
            futures[future] = index
            future.add_done_callback(finished.put)
        for _ in requests:
            try:
                future = _next_finished(finished, client, scheduler)
                outcome = future.result()
            except Exception as error:  # the cluster's fault, not the episode's, so nothing is stored for it
                raise ConnectionError(f"the cluster failed ({error!r}); run the same sweep again to resume") from error
            yield futures[future], outcome
