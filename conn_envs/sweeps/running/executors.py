"""Running requests on this machine's cores."""

import queue
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any

from conn_envs.sweeps.running.worker import Worker

Outcomes = Generator[tuple[int, dict[str, Any]], None, None]
"""(index, outcome) of each request, as it finishes."""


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
