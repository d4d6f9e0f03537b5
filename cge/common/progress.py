"""A progress bar for long work, in a terminal or a notebook."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from rich.console import Console
from rich.progress import Progress

Advance = Callable[[int], None]
_MAX_NOTEBOOK_UPDATES = 200
_is_hidden = ContextVar("is_hidden", default=False)


@contextmanager
def without_progress() -> Iterator[None]:
    """Show no bars for the steps of a task that is itself a step in a bar."""
    token = _is_hidden.set(True)
    try:
        yield
    finally:
        _is_hidden.reset(token)


@contextmanager
def progress(label: str | None, total: int) -> Iterator[Advance]:
    """Yield a function that advances a bar by a count. The bar needs a label, and a terminal or a notebook."""
    console = Console(stderr=True)
    if not label or _is_hidden.get() or not (console.is_terminal or console.is_jupyter):
        yield lambda _: None
    elif console.is_jupyter:
        yield from _notebook_progress(label, total)
    else:
        with Progress(console=console, transient=True) as bar:
            task = bar.add_task(label, total=total)
            yield lambda count: bar.advance(task, count)


def _notebook_progress(label: str, total: int) -> Iterator[Advance]:
    # Rich's bar needs ipywidgets in a notebook; a line that rewrites itself does not.
    done = 0

    def advance(count: int) -> None:
        nonlocal done
        before = done
        done += count
        # Jupyter stops showing output that comes too fast.
        if _MAX_NOTEBOOK_UPDATES * done // total > _MAX_NOTEBOOK_UPDATES * before // total:
            print(f"\r{label}: {done}/{total}", end="", flush=True)

    yield advance
    print()
