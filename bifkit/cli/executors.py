"""The options that say where a grid's cells run."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext

from bifkit.errors import SettingError


def add_executor(parser: ArgumentParser) -> None:
    """--workers and --scheduler, which `read_executor` reads."""
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--workers", type=int, metavar="N", help="use this many cores instead of all")
    choice.add_argument("--scheduler", metavar="ADDRESS", help="run on the Dask scheduler at this address")


def read_executor(arguments: Namespace) -> AbstractContextManager[Executor | None]:
    """The executor that the options ask for, or None for all cores, to use in a `with` statement."""
    from bifkit.analysis.batch.executors import Workers, dask_executor

    if arguments.scheduler is not None:
        return dask_executor(arguments.scheduler)
    if arguments.workers is None:
        return nullcontext()
    if arguments.workers < 1:
        raise SettingError(f"--workers must be at least 1, not {arguments.workers}")
    return ThreadPoolExecutor(1) if arguments.workers == 1 else Workers(arguments.workers)
