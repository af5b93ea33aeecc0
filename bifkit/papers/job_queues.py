"""Running queues of jobs on several cores, so that the jobs of one queue mostly share a process and its caches."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, TypeVar

from bifkit.analysis.batch.executors import Failure, Workers

Value = TypeVar("Value")
Job = TypeVar("Job", bound=Callable[[], Any])


def finished_jobs(queues: Sequence[Sequence[Job]], count: int) -> Generator[tuple[Job, Any], None, None]:
    """Each job with its value, or with a Failure if its process died, as `count` processes finish them.

    A process keeps to one queue. When none is left to begin, it takes jobs from the end of the longest.
    """
    if count == 1:
        yield from ((job, job()) for queue in queues for job in queue)
        return
    waiting = [deque(queue) for queue in queues if queue]
    unclaimed = deque(waiting)
    own: list[deque[Job]] = [deque() for _ in range(count)]
    pools = [Workers(1) for _ in range(count)]
    running: dict[Future[Any], tuple[int, Job]] = {}

    def begin(slot: int) -> None:
        if not own[slot] and unclaimed:
            own[slot] = unclaimed.popleft()
        if any(waiting):
            job = own[slot].popleft() if own[slot] else max(waiting, key=len).pop()
            running[pools[slot].submit(_on_one_core, job)] = slot, job

    try:
        for slot in range(count):
            begin(slot)
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                slot, job = running.pop(future)
                if error := future.exception():
                    pools[slot].shutdown()
                    pools[slot] = Workers(1)
                begin(slot)
                yield job, Failure(f"its process stopped ({type(error).__name__})") if error else future.result()
    finally:
        for pool in pools:
            pool.shutdown()


def _on_one_core(job: Callable[[], Value]) -> Value:
    """The other cores are busy, so a sweep inside the job should start no processes of its own."""
    os.environ["LOKY_MAX_CPU_COUNT"] = "1"
    return job()
