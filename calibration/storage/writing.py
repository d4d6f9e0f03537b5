"""Writing without loss. Only an empty file, or our own unchanged output of the same kind, is ever replaced."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Mapping
from itertools import count
from pathlib import Path

from calibration.storage.reading import PathLike, as_path
from cge.common.errors import InputError, warn

IsOurs = Callable[[Path], bool]
"""Tells whether an existing file is our own unchanged output, which may be replaced."""


def checksum(content: bytes) -> str:
    """Return the SHA-256 digest in hexadecimal."""
    return hashlib.sha256(content).hexdigest()


def _signature(body: bytes, kind: str, comment: str) -> bytes:
    return f"{comment} Written by cge-calibration: {kind} {checksum(body)[:16]}\n".encode()


def write_signed(path: PathLike, text: str, kind: str, inputs: Iterable[PathLike], comment: str = "#") -> None:
    """Write text with a last line by which we know it again, for as long as nobody edits it.

    That line starts with the format's ``comment`` mark, and holds the ``kind`` of output and a checksum of the text.
    ``inputs`` are the files that were read, which are never written over.
    """

    def is_ours(file: Path) -> bool:
        *lines, last = file.read_bytes().splitlines(keepends=True)
        return last == _signature(b"".join(lines), kind, comment)

    body = text.encode()
    write_file(path, body + _signature(body, kind, comment), inputs, is_ours)


def write_file(path: PathLike, content: bytes, inputs: Iterable[PathLike], is_ours: IsOurs) -> None:
    """Write one file, as ``write_together`` does."""
    write_together({as_path(path): content}, inputs, is_ours)


def _refuse_input(path: PathLike, inputs: Iterable[PathLike]) -> None:
    if not os.path.exists(path):
        return
    for input_path in inputs:
        if os.path.exists(input_path) and os.path.samefile(path, input_path):
            raise InputError(f"{path}: this is an input, and is never written over; choose another name")


def check_destination(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse a file that could not be written. It leaves nothing behind, so it can run before long work."""
    try:
        _refuse_input(path, inputs)
        target = Path(os.path.realpath(path))
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: cannot be written: it is not an ordinary file")
        folder = next(parent for parent in target.parents if parent.exists())
        if not folder.is_dir():
            raise InputError(f"{path}: cannot be written: '{folder.name}' is a file, not a folder")
        with tempfile.TemporaryDirectory(prefix=".cge-", dir=folder) as trial:
            Path(trial, target.name).touch()
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def write_together(files: Mapping[Path, bytes | None], inputs: Iterable[PathLike], is_ours: IsOurs) -> None:
    """Write every file, or leave all as they were. A content of None stands for a file that is to go.

    None of the ``inputs`` is ever written over. Another file that is not ours is kept under a new name, with a warning.
    """
    inputs = list(inputs)
    for path in files:
        check_destination(path, inputs)
    swaps: list[_Swap] = []
    try:
        for path, content in files.items():
            swap = _Swap(path)
            swaps.append(swap)
            swap.prepare(content, is_ours)
        for swap in swaps:
            # The error below names this path.
            path = swap.path
            swap.carry_out()
    except BaseException as error:
        for swap in reversed(swaps):
            swap.undo()
        if isinstance(error, OSError):
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None
        raise
    for swap in swaps:
        swap.clean_up()
    for swap in swaps:
        if swap.kept_as is not None:
            warn(f"{swap.path} may hold work of yours, so it is kept as {swap.kept_as.name}.")


class _Swap:
    """One file's replacement, in steps that can be undone. Until the last, the old file stays in its place."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._target = Path(os.path.realpath(path))
        self.kept_as: Path | None = None
        """The new name of a file that is not ours to replace."""
        self._scratch: Path | None = None
        self._backup: Path | None = None
        self._is_done = False

    def prepare(self, content: bytes | None, is_ours: IsOurs) -> None:
        """Write the new content to a scratch folder beside the target, and back up the old file."""
        target = self._target
        target.parent.mkdir(parents=True, exist_ok=True)
        self._scratch = Path(tempfile.mkdtemp(prefix=".cge-", dir=target.parent))
        if content is not None:
            with open(self._scratch / "new", "xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        if not target.exists():
            return

        if target.stat().st_size and not is_ours(self.path):
            names = (target.with_name(f"{target.stem}.kept-{number}{target.suffix}") for number in count(1))
            self.kept_as = next(name for name in names if not os.path.lexists(name))
        if content is not None:
            shutil.copymode(target, self._scratch / "new")
        self._backup = self.kept_as or self._scratch / "old"
        try:
            os.link(target, self._backup)
        except OSError:
            # Some file systems have no hard links.
            shutil.copy2(target, self._backup)

    def carry_out(self) -> None:
        """Put the new file in the target's place, or remove the target if there is none."""
        assert self._scratch is not None
        if (self._scratch / "new").exists():
            os.replace(self._scratch / "new", self._target)
        else:
            self._target.unlink()
        self._is_done = True

    def undo(self) -> None:
        """Leave the target as it was, whichever step has been reached."""
        if self._is_done and self._backup is not None:
            os.replace(self._backup, self._target)
        elif self._is_done:
            self._target.unlink()
        elif self._backup is not None and self._target.exists():
            self._backup.unlink(missing_ok=True)
        self.clean_up()

    def clean_up(self) -> None:
        """Remove the scratch folder."""
        if self._scratch is not None:
            shutil.rmtree(self._scratch, ignore_errors=True)
