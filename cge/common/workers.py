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
_MAX_JOBS = 4 * (os.cpu_count() or 1)
_WAIT_SECONDS = 20
# Starting workers and sending them an economy takes a few seconds.
_WORTH_WORKERS_SECONDS = 8


@cache
def _thread_controller() -> ThreadpoolController:
    # SciPy brings a BLAS of its own, and the controller sees only those that are loaded.
    import scipy.linalg  # noqa: F401

    return ThreadpoolController()


def on_one_thread(task: Callable[..., T], *arguments: Any) -> T:
    """Call the task with BLAS limited to one thread."""
    # Threaded BLAS sums in another order, so the answer would depend on the number of workers.
    with _thread_controller().limit(limits=1):
        return task(*arguments)


def _dask_client() -> "Client | None":
    """Return the client of the active joblib backend, if that is Dask's."""
    backend, _ = get_active_backend()
    return getattr(backend, "client", None)


def run_all(task: Callable[..., T], arguments: Sequence[tuple], jobs: int | None) -> Iterator[T]:
    """Call the task with each tuple of arguments, and yield the results in order.

    ``jobs`` is the number of workers, and None means all cores. Tasks must be split, and seeded, with no regard to it.
    """
    if jobs is not None and (not isinstance(jobs, int) or jobs == 0):
        raise InputError(f"jobs must be a whole number other than 0, not {jobs!r}")
    client = None if jobs == 1 else _dask_client()
    if client is not None:
        return _on_cluster(client, task, arguments)
    if jobs == 1 or len(arguments) == 1:
        return (on_one_thread(task, *task_arguments) for task_arguments in arguments)
    parallel = Parallel(n_jobs=min(jobs or -1, _MAX_JOBS), return_as="generator")
    return parallel(delayed(on_one_thread)(task, *task_arguments) for task_arguments in arguments)


def _on_cluster(client: "Client", task: Callable[..., T], arguments: Sequence[tuple]) -> Iterator[T]:
    """Send the tasks straight to Dask.

    Through joblib they would run here, in silence, if the cluster had one thread or there were one task.
    """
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


def run_with_progress(label: str, task: Callable[..., T], arguments: Sequence[tuple], jobs: int | None) -> list[T]:
    """Run all the tasks under a progress bar with this label, and return their results in order."""
    results = []
    with progress(label, len(arguments)) as advance:
        for result in run_all(task, arguments, jobs):
            results.append(result)
            advance(1)
    return results


def run_in_parallel_if_long(
    label: str, task: Callable[..., T], arguments: Sequence[tuple], jobs: int | None
) -> list[T]:
    """Run all the tasks, and return their results in order.

    With no ``jobs`` and no cluster, workers start only if the first task shows that they would save time.
    """
    if jobs is not None or _dask_client() is not None:
        return run_with_progress(label, task, arguments, jobs)
    start = time.perf_counter()
    first_result = on_one_thread(task, *arguments[0])
    remaining = arguments[1:]
    expected_seconds = (time.perf_counter() - start) * len(remaining)
    if expected_seconds > _WORTH_WORKERS_SECONDS:
        return [first_result, *run_with_progress(label, task, remaining, None)]
    return [first_result, *run_all(task, remaining, 1)]
