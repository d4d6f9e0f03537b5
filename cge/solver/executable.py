"""Find an ``ipopt`` executable, and run it.

The problem goes to it as an NL text (see ``cge.solver.nl``). Without an executable, the IPOPT that is bundled with
CasADi is used. IDAES is a modelling package that installs an ``ipopt`` in a folder of its own.
"""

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
from cge.solver.answer import Answer, IpoptNotRunError

# The AMPL interface takes these on the command line only, and many of IPOPT's own in a file only.
_COMMAND_LINE_OPTIONS = ("halt_on_ampl_error", "maxit", "outlev", "wantsol")
_TRIAL_SECONDS = 20


def find_executable() -> str | None:
    """Return the path of the executable, or None if CasADi's IPOPT is to be used.

    CGE_IPOPT (a path, or "casadi") comes first, then IDAES's ipopt, and then the one on PATH.
    """
    requested = os.environ.get("CGE_IPOPT")
    if requested == "casadi":
        return None
    if requested:
        executable = shutil.which(requested)
        if not executable:
            raise InputError(f"CGE_IPOPT is '{requested}', which is neither an executable nor 'casadi'")
        return executable
    idaes_home = Path(os.environ["LOCALAPPDATA"], "idaes") if os.name == "nt" else Path.home() / ".idaes"
    idaes_binaries = Path(os.environ.get("IDAES_DATA", idaes_home), "bin")
    return shutil.which("ipopt", path=idaes_binaries) or shutil.which("ipopt")


def working_executable() -> str | None:
    """Return the executable to use. If one that the user did not ask for does not run, CasADi's takes over."""
    executable = find_executable()
    if executable is None:
        return None
    failure = _trial_failure(executable)
    if failure is None:
        return executable
    if os.environ.get("CGE_IPOPT"):
        raise SolveError(f"{executable} does not run: {failure}. Set CGE_IPOPT=casadi to use the bundled IPOPT.")
    _warn_once(executable, failure)
    return None


@cache
def _trial_failure(executable: str) -> str | None:
    """Return why the executable cannot solve a trivial problem, or None if it can."""
    try:
        answer = run_executable(executable, nl.TRIAL, {"print_level": 0}, seconds=_TRIAL_SECONDS)
    except IpoptNotRunError as error:
        return str(error)
    return None if answer.converged else f"it ends a trivial problem with '{answer.status}'"


@cache
def _warn_once(executable: str, failure: str) -> None:
    warn(f"{executable} does not run: {failure}. The bundled IPOPT is used instead; CGE_IPOPT=casadi chooses it.")


def run_executable(
    executable: str,
    text: str,
    options: Mapping[str, object],
    libraries: Sequence[str] = (),
    seconds: float | None = None,
) -> Answer:
    """Solve the program in an NL text. ``libraries`` hold its external functions, and ``seconds`` limits the time."""
    with tempfile.TemporaryDirectory() as folder:
        model_path = Path(folder, "model.nl")
        model_path.write_text(text)
        options_path = Path(folder, "model.opt")
        options_path.write_text(_options_file(options))
        command = [executable, str(model_path), "-AMPL", f"option_file_name={_quote_if_spaced(options_path)}"]
        command += [f"{name}={options[name]}" for name in _COMMAND_LINE_OPTIONS if name in options]
        try:
            process = subprocess.run(
                command,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env=_environment(executable, libraries),
                errors="replace",
                timeout=seconds,
            )
        except OSError as error:
            raise IpoptNotRunError(error.strerror) from None
        except subprocess.TimeoutExpired:
            raise IpoptNotRunError(f"it gave no answer in {seconds} seconds") from None
        if options.get("print_level"):
            print(process.stdout, end="")
        try:
            solution_text = model_path.with_suffix(".sol").read_text(errors="replace")
            return _read_solution(solution_text, *nl.dimensions(text))
        except (OSError, ValueError, IndexError):
            message = _error_message(process.stdout) or f"it ended with status {process.returncode} and no answer"
            raise IpoptNotRunError(message) from None


def _quote_if_spaced(value: object) -> str:
    """Put quotes around a value that has spaces, at which AMPL's library and IPOPT would split it."""
    return f'"{value}"' if " " in str(value) else f"{value}"


def _error_message(output: str) -> str:
    """Return the first thing that IPOPT printed, apart from its banner and the echo of its options."""
    without_banner = re.sub(r"\*{20,}.*\*{20,}", "", output, flags=re.DOTALL)
    lines = []
    for line in without_banner.splitlines():
        if line.strip() and not re.search("option_file_name|Using option file", line):
            lines.append(line.strip())
    return " ".join(lines[:2])[:300].rstrip(".")


def _options_file(options: Mapping[str, object]) -> str:
    """Return the text of an options file. The user's file comes first and wins, as it does in the bundled IPOPT."""
    user_file = Path(str(options.get("option_file_name", "ipopt.opt")))
    lines = user_file.read_text().splitlines() if user_file.is_file() else []
    set_by_user = {line.split()[0] for line in lines if line.strip()}
    set_elsewhere = {"option_file_name", *_COMMAND_LINE_OPTIONS, *set_by_user}
    for name, value in options.items():
        if name not in set_elsewhere:
            lines.append(f"{name} {_quote_if_spaced(value)}")
    return "\n".join([*lines, ""])


def _environment(executable: str, libraries: Sequence[str]) -> dict[str, str]:
    """Return the environment to run in. IDAES keeps its ipopt's libraries beside it, so that folder is searched."""
    environment = dict(os.environ)
    folder = str(Path(executable).resolve().parent)
    for name in ("PATH", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH"):
        environment[name] = os.pathsep.join(filter(None, [environment.get(name), folder]))
    if libraries:
        environment["AMPLFUNC"] = "\n".join(filter(None, [environment.get("AMPLFUNC"), *libraries]))
    return environment


def _read_solution(text: str, variable_count: int, row_count: int) -> Answer:
    """Read AMPL's sol format: a message, options, four counts, duals, values, a status code, and suffixes."""
    message, _, after_message = text.partition("\nOptions\n")
    body, _, footer = after_message.partition("objno")
    numbers = body.split()
    footer_lines = footer.splitlines()

    # The counts are those of the constraints, the duals that follow, the variables, and the values that follow.
    option_count = int(numbers[0])
    counts = numbers[1 + option_count :]
    dual_count = int(counts[1])
    value_count = int(counts[3])
    duals_and_values = np.array(numbers[len(numbers) - dual_count - value_count :], dtype=float)

    status = _read_status(message)
    if status.startswith(("invalid option", "unknown error")) and not value_count:
        raise ValueError(status)
    status_code = int(footer_lines[0].split()[1])
    has_point = value_count == variable_count
    return Answer(
        converged=0 <= status_code < 100 and has_point,
        status=status,
        point=duals_and_values[dual_count:] if has_point else None,
        row_duals=duals_and_values[:dual_count] if dual_count == row_count else np.zeros(row_count),
        lower_duals=_read_suffix(footer_lines, "ipopt_zL_out", variable_count),
        upper_duals=_read_suffix(footer_lines, "ipopt_zU_out", variable_count),
    )


def _read_status(message: str) -> str:
    """Return the end of IPOPT's message as lower-case words, also where it is written in camel case."""
    _, _, status = " ".join(message.split()).rpartition(": ")
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", status.rstrip(".")).lower()


def _read_suffix(lines: list[str], name: str, variable_count: int) -> Array:
    """Return a suffix's value for each variable, with 0 where it has none."""
    values = np.zeros(variable_count)
    if name not in lines:
        return values
    # The line above the name is "suffix KIND COUNT ...", and the entries come below it.
    name_line = lines.index(name)
    entry_count = int(lines[name_line - 1].split()[2])
    for entry in lines[name_line + 1 : name_line + 1 + entry_count]:
        index, value = entry.split()
        values[int(index)] = float(value)
    return values
