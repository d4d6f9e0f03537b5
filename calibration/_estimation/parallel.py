"""Run tasks on all cores, or on whatever joblib backend is active, with a progress bar."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any, TypeVar

from joblib import Parallel, delayed
from threadpoolctl import ThreadpoolController

from cge._errors import InputError
from cge._progress import progress

T = TypeVar("T")


@cache
def _threads() -> ThreadpoolController:
    return ThreadpoolController()


def on_one_thread(task: Callable[..., T], *arguments: Any) -> T:
    # Threaded BLAS sums in another order, so the answer would depend on the number of workers.
    with _threads().limit(limits=1):
        return task(*arguments)


def run_all(task: Callable[..., T], arguments: Sequence[tuple], jobs: int | None) -> Iterator[T]:
    """The results in order. Tasks must be split, and seeded, with no regard to ``jobs``."""
    if jobs is not None and (not isinstance(jobs, int) or jobs == 0):
        raise InputError(f"jobs must be a whole number other than 0, not {jobs!r}")
    if jobs == 1 or len(arguments) == 1:
        return (on_one_thread(task, *given) for given in arguments)
    return Parallel(n_jobs=jobs or -1, return_as="generator")(
        delayed(on_one_thread)(task, *given) for given in arguments
    )


def run_shown(label: str, task: Callable[..., T], arguments: Sequence[tuple], jobs: int | None) -> list[T]:
    results = []
    with progress(label, len(arguments)) as advance:
        for result in run_all(task, arguments, jobs):
            results.append(result)
            advance(1)
    return results
