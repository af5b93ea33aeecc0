"""Running one function over many cells, on all cores or on any `concurrent.futures.Executor`."""

from __future__ import annotations

import math
import pickle
import signal
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor, as_completed
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeVar

from bifkit.errors import BifkitError, SettingError

Cell = TypeVar("Cell")
Value = TypeVar("Value")
Progress = Callable[[str, float | None], None]

# About what it costs to start worker processes and load the kernels there. Shorter jobs are done in this process.
_STARTUP_SECONDS = 2.0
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
        if spent > 0.2 and spent / (index - 1 or 1) * left > _STARTUP_SECONDS and left > 1 and _cores() > 1:
            with _all_cores(function) as pool:
                yield from _on_executor(function, cells, index, pool)
            return
        yield index, _attempt(function, cell)
        began = min(began, time.perf_counter())  # The first cell compiles the model, so it is not timed.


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


def _all_cores(function: Callable[..., Any]) -> Executor:
    try:
        _packed(function)
    except SettingError:
        return ThreadPoolExecutor(_cores())  # The kernels release the GIL, so threads still help.
    return Workers(_cores())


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
        raise BifkitError(f"the workers stopped: {_reason(error)}") from error


def _batch(work: Callable[[Cell], Value] | bytes, cells: Sequence[Cell]) -> list[Value | Failure]:
    function = _unpacked(work) if isinstance(work, bytes) else work
    return [_attempt(function, cell) for cell in cells]


def _attempt(function: Callable[[Cell], Value], cell: Cell) -> Value | Failure:
    try:
        return function(cell)
    except Exception as error:
        return Failure(_reason(error))


def _reason(error: Exception) -> str:
    return str(error) if isinstance(error, BifkitError) else f"{type(error).__name__}: {error}"


def _packed(function: Callable[..., Any]) -> bytes:
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(function))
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
