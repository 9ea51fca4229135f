"""Running requests on this machine's cores or on a Dask cluster. Both yield (index, outcome) as they finish."""

import queue
import threading
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any

from conn_envs.harness.worker import Worker

Outcomes = Generator[tuple[int, dict[str, Any]], None, None]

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
    if not hasattr(_this_thread, "worker"):
        _this_thread.worker = Worker()
    return dict(_this_thread.worker.run(request))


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
        futures = {client.submit(_run_in_child, request, pure=False): index for index, request in enumerate(requests)}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:  # the cluster's fault, not the episode's, so nothing is stored for it
                raise ConnectionError(f"the cluster failed ({error!r}); run the same sweep again to resume") from error
            yield futures[future], outcome
