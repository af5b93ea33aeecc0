"""Running work on all cores: one function over many cells, also on any `Executor`, or queues of unlike jobs."""

from __future__ import annotations

import math
import os
import pickle
import signal
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ThreadPoolExecutor, as_completed, wait
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeVar

from bifkit.errors import BifkitError, SettingError

Cell = TypeVar("Cell")
Value = TypeVar("Value")
Job = TypeVar("Job", bound=Callable[[], Any])
Progress = Callable[[str, float | None], None]

# About what it costs to start worker processes and load the kernels there. Shorter jobs are done in this process.
_STARTUP_SECONDS = 2.0
_TIMED_SECONDS = 0.2  # of cells, before the time that is left is judged by them
_BATCHES, _LARGEST_BATCH = 256, 64
_ATTEMPTS = 3


@dataclass(frozen=True)
class Failure:
    """What a cell gives in place of its value when the function raises an exception."""

    reason: str


def map_cells(
    function: Callable[[Cell], Value],
    cells: Sequence[Cell],
    *,
    executor: Executor | None = None,
    progress: Progress | None = None,
    noun: str = "cells",
) -> list[Value | Failure]:
    """The function's value for each cell, in order. See `finished_cells`."""
    values: dict[int, Value | Failure] = {}
    with closing(finished_cells(function, cells, executor)) as finished:
        for index, value in finished:
            values[index] = value
            if progress:
                progress(f"{len(values)} of {len(cells)} {noun}", len(values) / len(cells))
    return [values[index] for index in range(len(cells))]


class Pool:
    """For a job that comes as many short batches, of which none alone would repay starting processes.

    Once they have taken that long together, it starts one on every core, and keeps them until it is closed.
    """

    def __init__(self, executor: Executor | None) -> None:
        self._executor, self._spent = executor, 0.0
        self._workers: Workers | None = None

    def map(
        self, function: Callable[[Cell], Value], cells: Sequence[Cell], progress: Progress | None, noun: str
    ) -> list[Value | Failure]:
        executor, began = self._executor, time.perf_counter()
        if executor is None and self._spent > _STARTUP_SECONDS and _cores() > 1 and _can_be_sent(function):
            executor = self._workers = self._workers or Workers(_cores())
        values = map_cells(function, cells, executor=executor, progress=progress, noun=noun)
        self._spent += time.perf_counter() - began
        return values

    def close(self) -> None:
        if self._workers is not None:
            self._workers.shutdown()


def finished_cells(
    function: Callable[[Cell], Value], cells: Sequence[Cell], executor: Executor | None = None
) -> Generator[tuple[int, Value | Failure], None, None]:
    """Each cell's index and value as it finishes. Closing the generator cancels the rest.

    Without an executor, cells run here until the job proves long enough to repay a process on every core. The function
    may be a closure or a lambda. It should depend on its cell alone, so that no executor changes a result.
    """
    check_executor(executor)
    if executor is not None:
        yield from _on_executor(function, cells, 0, executor)
        return
    began = math.inf
    for index, cell in enumerate(cells):
        spent, left = time.perf_counter() - began, len(cells) - index
        is_long = spent > _TIMED_SECONDS and spent / (index - 1 or 1) * left > _STARTUP_SECONDS
        if is_long and left > 1 and _cores() > 1:
            # The kernels release the GIL, so threads still help with work that cannot be sent to a process.
            with (Workers if _can_be_sent(function) else ThreadPoolExecutor)(_cores()) as pool:
                yield from _on_executor(function, cells, index, pool)
            return
        yield index, _attempt(function, cell)
        began = min(began, time.perf_counter())  # The first cell compiles the model, so it is not timed.


def finished_jobs(queues: Sequence[Sequence[Job]], workers: int | None) -> Generator[tuple[Job, Any], None, None]:
    """Each job with its value, or with a Failure if its process died, as the workers finish them.

    A process keeps to one queue, whose jobs then share its caches. When none is left to begin, it takes jobs from the
    end of the longest. Jobs that cannot be sent to another process run in this one.
    """
    count = min(workers or _cores(), sum(map(len, queues)))
    if count <= 1 or not _can_be_sent(queues):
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


def check_executor(executor: object) -> None:
    """Refuse what is neither None nor an Executor."""
    if executor is not None and not isinstance(executor, Executor):
        advice = "; pass client.get_executor()" if hasattr(executor, "get_executor") else ""
        raise SettingError(f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}{advice}")


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    """An executor on the Dask scheduler at this address."""
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError as error:
        raise SettingError("a scheduler needs Dask: pip install distributed") from error
    try:
        get_address_host_port(address)  # A Client given a malformed address hangs as it closes.
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SettingError(f"cannot connect to a Dask scheduler at '{address}': {error}") from error
    with client:
        yield client.get_executor(pure=False)


class Workers(Executor):
    """Processes that need no `if __name__ == "__main__"` in the caller's script. Shutting down ends them at once."""

    def __init__(self, count: int) -> None:
        from loky import ProcessPoolExecutor

        # Idle workers leave, so that none outlives a caller that was killed.
        self._pool = ProcessPoolExecutor(
            count, timeout=10, initializer=_ignore_interrupts, env={"OMP_NUM_THREADS": "1"}
        )

    def submit(self, function: Callable[..., Value], /, *arguments: Any, **options: Any) -> Future[Value]:
        return self._pool.submit(function, *arguments, **options)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._pool.shutdown(wait, kill_workers=True)


def _can_be_sent(work: object) -> bool:
    try:
        return bool(_packed(work))
    except SettingError:
        return False


def _on_one_core(job: Callable[[], Value]) -> Value:
    """The other cores are busy, so a sweep inside the job should start no processes of its own."""
    os.environ["LOKY_MAX_CPU_COUNT"] = "1"
    return job()


def _on_executor(
    function: Callable[[Cell], Value], cells: Sequence[Cell], first: int, executor: Executor
) -> Iterator[tuple[int, Value | Failure]]:
    work = function if isinstance(executor, ThreadPoolExecutor) else _packed(function)
    size = min(_LARGEST_BATCH, 1 + (len(cells) - first) // _BATCHES)
    starts: dict[Future[list[Any]], int] = {}
    waiting = list(range(first, len(cells), size))
    try:
        for attempt in range(1, _ATTEMPTS + 1):
            with _workers_may_fail():
                for start in waiting:
                    starts[executor.submit(_batch, work, cells[start : start + size])] = start
            waiting = []
            for future in as_completed(starts):
                start = starts.pop(future)
                with _workers_may_fail():
                    if attempt < _ATTEMPTS and _worth_repeating(future.exception()):
                        waiting.append(start)
                        continue
                    values = future.result()
                yield from enumerate(values, start)
    finally:
        # Workers are about to be shut down, and Loky fails at that if any of its futures is cancelled.
        for future in () if isinstance(executor, Workers) else starts:
            future.cancel()


def _worth_repeating(error: BaseException | None) -> bool:
    """Whether a batch failed in a way that need not happen again.

    Dask's executor reports an arbitrary error for a batch whose worker dies while the result is being fetched.
    Its KilledWorker means that it has already repeated the batch in vain.
    """
    final = isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"
    return isinstance(error, Exception) and not final


@contextmanager
def _workers_may_fail() -> Iterator[None]:
    """A cell's own exceptions come back as Failures, so any other is the executor's."""
    try:
        yield
    except Exception as error:
        raise BifkitError(f"the workers stopped: {reason_for(error)}") from error


def _batch(work: Callable[[Cell], Value] | bytes, cells: Sequence[Cell]) -> list[Value | Failure]:
    function = _unpacked(work) if isinstance(work, bytes) else work
    return [_attempt(function, cell) for cell in cells]


def _attempt(function: Callable[[Cell], Value], cell: Cell) -> Value | Failure:
    try:
        return function(cell)
    except Exception as error:
        return Failure(reason_for(error))


def reason_for(error: Exception) -> str:
    """An exception in words. One that is not bifkit's own is named, since its message may mean nothing alone."""
    return str(error) if isinstance(error, BifkitError) else f"{type(error).__name__}: {error}"


def _packed(work: object) -> bytes:
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(work))
    except (pickle.PicklingError, TypeError, AttributeError, ValueError) as error:
        raise SettingError(f"the work cannot be sent to another process ({error}); use a ThreadPoolExecutor") from error


@lru_cache(maxsize=4)
def _unpacked(work: bytes) -> Any:
    return pickle.loads(work)


@lru_cache
def _cores() -> int:
    from loky import cpu_count

    return int(cpu_count())


def _ignore_interrupts() -> None:
    """Ctrl-C reaches the workers too, but stopping them is the caller's job."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
