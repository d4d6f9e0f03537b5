"""Let Ctrl-C through a library that swallows it."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


@contextmanager
def propagate_interrupt() -> Iterator[None]:
    """Raise again, when the block ends, whatever the handler of Ctrl-C raised inside it.

    CasADi stops IPOPT on Ctrl-C, but catches the KeyboardInterrupt and reports a solve that failed. We would then
    try the solve again in other ways.
    """
    usual_handler = signal.getsignal(signal.SIGINT)
    # Python handles signals in the main thread only.
    if threading.current_thread() is not threading.main_thread() or not callable(usual_handler):
        yield
        return
    interrupts: list[BaseException] = []

    def recording_handler(number: int, frame: FrameType | None) -> None:
        try:
            usual_handler(number, frame)
        except BaseException as interrupt:
            interrupts.append(interrupt)
            raise

    signal.signal(signal.SIGINT, recording_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual_handler)
        if interrupts:
            raise interrupts[0] from None
