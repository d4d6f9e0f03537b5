"""Keep standard output for the one JSON document that ``--json`` promises.

Libraries write to standard output in their own ways: Pyomo through a logger, IPOPT from C++, and workers from other
processes. While a command runs with ``--json``, all of that goes to standard error instead.
"""

import ctypes
import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import TextIO

import click

_STDOUT_DESCRIPTOR = 1
_STDERR_DESCRIPTOR = 2
_STREAM_KEY = "cge.json_stream"


@contextmanager
def reserve_stdout_for_json(context: click.Context) -> Iterator[None]:
    """Send everything but the output of ``print_json`` to standard error."""
    with _private_stdout() as stream, redirect_stdout(sys.stderr):
        context.meta[_STREAM_KEY] = stream
        yield


def print_json(document: object) -> None:
    """Print the command's JSON document on the real standard output."""
    stream = click.get_current_context().meta[_STREAM_KEY]
    click.echo(json.dumps(document, indent=2, allow_nan=False), file=stream)


@contextmanager
def _private_stdout() -> Iterator[TextIO]:
    """Yield a stream to standard output, while its file descriptor points to standard error."""
    if sys.stdout is not sys.__stdout__:
        # A caller in Python has put a stream of its own in place, which compiled code cannot write to.
        yield sys.stdout
        return
    _flush_stdout()
    stream = os.fdopen(os.dup(_STDOUT_DESCRIPTOR), "w")
    os.dup2(_STDERR_DESCRIPTOR, _STDOUT_DESCRIPTOR)
    try:
        yield stream
    finally:
        _flush_stdout()
        os.dup2(stream.fileno(), _STDOUT_DESCRIPTOR)
        # A pager may have closed the pipe, which the write has already reported.
        with suppress(BrokenPipeError):
            stream.close()


def _flush_stdout() -> None:
    """Empty the buffers of both Python and C, so that their text goes where the descriptor points now."""
    sys.stdout.flush()
    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)
