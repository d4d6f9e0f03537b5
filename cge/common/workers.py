"""Run tasks on all cores, or on whatever joblib backend is active, with a progress bar."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import TYPE_CHECKING, Any, TypeVar

from joblib import Parallel, delayed
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController

from cge.common.errors import InputError
from cge.common.progress import progress

if TYPE_CHECKING:
    from distributed import Client

T = TypeVar("T")
_MOST_JOBS = 4 * (os.cpu_count() or 1)
_WAIT_SECONDS = 20
# Starting workers and sending them an economy takes a few seconds.
_WORTH_WORKERS_SECONDS = 8


@cache
def _threads() -> ThreadpoolController:
    # SciPy brings a BLAS of its own, and the controller sees only those that are loaded.
    import scipy.linalg  # noqa: F401

    return ThreadpoolController()


def on_one_thread(task: Callable[..., T], *arguments: Any) -> T:
    # Threaded BLAS sums in another order, so the answer would depend on the number of workers.
    with _threads().limit(limits=1):
        return task(*arguments)


def run_all(task: Callable[..., T], arguments: Sequence[tuple], jobs: int | None) -> Iterator[T]:
    """The results in order. Tasks must be split, and seeded, with no regard to ``jobs``."""
    if jobs is not None and (not isinstance(jobs, int) or jobs == 0):
        raise InputError(f"jobs must be a whole number other than 0, not {jobs!r}")
    if jobs != 1 and (client := getattr(get_active_backend()[0], "client", None)) is not None:
        return _on_cluster(client, task, arguments)
    if jobs == 1 or len(arguments) == 1:
        return (on_one_thread(task, *given) for given in arguments)
    return Parallel(n_jobs=min(jobs or -1, _MOST_JOBS), return_as="generator")(
        delayed(on_one_thread)(task, *given) for given in arguments
    )


def _on_cluster(client: "Client", task: Callable[..., T], arguments: Sequence[tuple]) -> Iterator[T]:
    """Straight to Dask: joblib would run here, in silence, if the cluster had one thread or there were one task."""
    if not client.nthreads():
        # A cluster that scales on demand starts no worker until it has a task.
        try:
            client.submit(int, pure=False).result(timeout=_WAIT_SECONDS)
        except TimeoutError:
            raise InputError(f"the Dask cluster has no workers, and none came in {_WAIT_SECONDS} seconds") from None
    futures = []
    try:
        for task_arguments in arguments:
            futures.append(client.submit(partial(on_one_thread, task, *task_arguments), pure=False))
        for future in futures:
            yield future.result()
    finally:
        # After Ctrl-C or a failed task, the cluster would go on with the rest of the queue.
        client.cancel([future for future in futures if not future.done()])


def run_shown(label: str, task: Callable[..., T], arguments: Sequence[tuple], jobs: int | None) -> list[T]:
    results = []
    with progress(label, len(arguments)) as advance:
        for result in run_all(task, arguments, jobs):
            results.append(result)
            advance(1)
    return results


def run_if_long(label: str, task: Callable[..., T], arguments: Sequence[tuple], jobs: int | None) -> list[T]:
    """With no ``jobs`` and no cluster, workers start only if the first task shows that they would save time."""
    if jobs is not None or getattr(get_active_backend()[0], "client", None) is not None:
        return run_shown(label, task, arguments, jobs)
    start, first = time.perf_counter(), on_one_thread(task, *arguments[0])
    is_long = (time.perf_counter() - start) * (len(arguments) - 1) > _WORTH_WORKERS_SECONDS
    return [first, *(run_shown(label, task, arguments[1:], None) if is_long else run_all(task, arguments[1:], 1))]
