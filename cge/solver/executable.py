"""Find an ``ipopt`` executable, and run it."""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from cge.common.arrays import Array
from cge.common.errors import InputError, SolveError, warn
from cge.solver import nl
from cge.solver.answer import Answer, NotRun

# The AMPL interface takes these on the command line only, and many of IPOPT's own in a file only.
_COMMAND_LINE = ("halt_on_ampl_error", "maxit", "outlev", "wantsol")
_TRIAL_SECONDS = 20


def find_executable() -> str | None:
    """CGE_IPOPT (a path, or "casadi"), else IDAES's ipopt, else the one on PATH. None means CasADi's."""
    chosen = os.environ.get("CGE_IPOPT")
    if chosen == "casadi":
        return None
    if chosen:
        if not (found := shutil.which(chosen)):
            raise InputError(f"CGE_IPOPT is '{chosen}', which is neither an executable nor 'casadi'")
        return found
    home = Path(os.environ["LOCALAPPDATA"], "idaes") if os.name == "nt" else Path.home() / ".idaes"
    return shutil.which("ipopt", path=Path(os.environ.get("IDAES_DATA", home), "bin")) or shutil.which("ipopt")


def working_executable() -> str | None:
    """The executable to use. One that we found by ourselves, and that does not run, gives way to CasADi's."""
    executable = find_executable()
    if executable is None or (fault := _fault(executable)) is None:
        return executable
    if os.environ.get("CGE_IPOPT"):
        raise SolveError(f"{executable} does not run: {fault}. Set CGE_IPOPT=casadi to use the bundled IPOPT.")
    _report_once(executable, fault)
    return None


@cache
def _fault(executable: str) -> str | None:
    try:
        answer = run_executable(executable, nl.TRIAL, {"print_level": 0}, seconds=_TRIAL_SECONDS)
    except NotRun as error:
        return str(error)
    return None if answer.converged else f"it ends a trivial problem with '{answer.status}'"


@cache
def _report_once(executable: str, fault: str) -> None:
    warn(f"{executable} does not run: {fault}. The bundled IPOPT is used instead; CGE_IPOPT=casadi chooses it.")


def run_executable(
    executable: str,
    text: str,
    options: Mapping[str, object],
    libraries: Sequence[str] = (),
    seconds: float | None = None,
) -> Answer:
    """Solve the NL text. ``libraries`` hold its external functions."""
    with tempfile.TemporaryDirectory() as folder:
        problem, settings = Path(folder, "model.nl"), Path(folder, "model.opt")
        problem.write_text(text)
        settings.write_text(_options_file(options))
        # AMPL's library splits an argument at its spaces.
        named = f'"{settings}"' if " " in str(settings) else settings
        command = [executable, str(problem), "-AMPL", f"option_file_name={named}"]
        command += [f"{name}={options[name]}" for name in _COMMAND_LINE if name in options]
        try:
            ended = subprocess.run(
                command,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env=_environment(executable, libraries),
                errors="replace",
                timeout=seconds,
            )
        except OSError as error:
            raise NotRun(error.strerror) from None
        except subprocess.TimeoutExpired:
            raise NotRun(f"it gave no answer in {seconds} seconds") from None
        if options.get("print_level"):
            print(ended.stdout, end="")
        try:
            return _read_solution(problem.with_suffix(".sol").read_text(errors="replace"), *nl.dimensions(text))
        except (OSError, ValueError, IndexError):
            raise NotRun(_cause(ended.stdout) or f"it ended with status {ended.returncode} and no answer") from None


def _cause(output: str) -> str:
    """The first thing that it said, apart from its banner and the echo of its options."""
    said = re.sub(r"\*{20,}.*\*{20,}", "", output, flags=re.DOTALL).splitlines()
    lines = [
        line.strip() for line in said if line.strip() and not re.search("option_file_name|Using option file", line)
    ]
    return " ".join(lines[:2])[:300].rstrip(".")


def _options_file(options: Mapping[str, object]) -> str:
    """The user's own options file comes first and wins, as it does in the bundled IPOPT."""
    own = Path(str(options.get("option_file_name", "ipopt.opt")))
    lines = own.read_text().splitlines() if own.is_file() else []
    taken = {"option_file_name", *_COMMAND_LINE, *(line.split()[0] for line in lines if line.strip())}
    for name, value in options.items():
        if name not in taken:
            lines.append(f'{name} "{value}"' if " " in str(value) else f"{name} {value}")
    return "\n".join([*lines, ""])


def _environment(executable: str, libraries: Sequence[str]) -> dict[str, str]:
    """IDAES keeps the libraries of its ipopt beside it, and puts that folder on the search paths."""
    environment, folder = dict(os.environ), str(Path(executable).resolve().parent)
    for name in ("PATH", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH"):
        environment[name] = os.pathsep.join(filter(None, [environment.get(name), folder]))
    if libraries:
        environment["AMPLFUNC"] = "\n".join(filter(None, [environment.get("AMPLFUNC"), *libraries]))
    return environment


def _read_solution(text: str, size: int, rows: int) -> Answer:
    """AMPL's sol format: a message, options, four counts, duals, values, a status code, and suffixes."""
    message, _, rest = text.partition("\nOptions\n")
    numbers, _, rest = rest.partition("objno")
    words, lines = numbers.split(), rest.splitlines()
    counts = 1 + int(words[0])
    duals, values = int(words[counts + 1]), int(words[counts + 3])
    found = np.array(words[len(words) - duals - values :], dtype=float)
    status = " ".join(message.split()).rpartition(": ")[2].rstrip(".")
    status = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", status).lower()
    if status.startswith(("invalid option", "unknown error")) and not values:
        raise ValueError(status)
    return Answer(
        converged=0 <= int(lines[0].split()[1]) < 100 and values == size,
        status=status,
        point=found[duals:] if values == size else None,
        row_duals=found[:duals] if duals == rows else np.zeros(rows),
        lower_duals=_suffix(lines, "ipopt_zL_out", size),
        upper_duals=_suffix(lines, "ipopt_zU_out", size),
    )


def _suffix(lines: list[str], name: str, size: int) -> Array:
    values = np.zeros(size)
    if name in lines:
        at = lines.index(name)
        for index, value in map(str.split, lines[at + 1 : at + 1 + int(lines[at - 1].split()[2])]):
            values[int(index)] = float(value)
    return values
