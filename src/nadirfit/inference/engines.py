"""Which engine runs a model."""

import re
import sys
import warnings
from functools import cache
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from nadirfit.errors import InputError
from nadirfit.inference.chains import Sampler
from nadirfit.inference.problem import Problem
from nadirfit.inference.stan.programs import Program
from nadirfit.plan.model import Model

_MODULES = {"native": "native.engine", "stanli": "stan.stanli", "cmdstan": "stan.cmdstan"}
_LIBRARIES = {"native": ("numba", "nutpie"), "stanli": ("stanli",), "cmdstan": ("cmdstanpy",)}
# The oldest CmdStan that compiles the programs, and the oldest that CmdStanPy 2 accepts.
_OLDEST, _OLDEST_FOR_2 = (2, 35), (2, 37)


def choose_engine(asked: str, model: Model) -> str:
    """``native``, ``stanli`` or ``cmdstan``, for the plan's `sampling.engine`."""
    if asked in ("auto", "native") and model.spec.has_native:
        return "native"
    if asked == "native":
        raise InputError(
            f"sampling.engine: the native engine does not cover `kind: {model.kind}`; use auto or "
            "stan"
        )
    if asked == "stanli":
        return asked
    found, fault = _cmdstan()
    if fault and asked == "cmdstan":
        raise InputError(f"sampling.engine: {fault}, or use the engine stanli")
    if fault and found:
        say_once(f"note: {fault}. Stan runs on stanli instead.")
    return "stanli" if fault else "cmdstan"


def engine_versions(name: str) -> dict[str, str]:
    """The versions of the software that decides an engine's draws and their summary."""
    versions = {library: version(library) for library in (*_LIBRARIES[name], "scipy")}
    return versions | ({"cmdstan": _cmdstan()[0]} if name == "cmdstan" else {})


def start_engine(name: str, problem: Problem) -> Sampler:
    """Import an engine, which is slow, and give it a problem."""
    return start_program(name, problem if name == "native" else Program.of(problem))


def start_program(name: str, program: Program | Problem) -> Sampler:
    """The same for any Stan program. Only the native engine takes a problem."""
    sampler: Sampler = import_module(f"nadirfit.inference.{_MODULES[name]}").engine(program)
    return sampler


@cache
def say_once(message: str) -> None:
    """Tell the user, on standard error."""
    print(message, file=sys.stderr, flush=True)


def _cmdstan() -> tuple[str, str | None]:
    """CmdStan's version, or "" if there is none, and why it cannot be used."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "IProgress not found")  # tqdm's, in a chapter's kernel
        import cmdstanpy

    try:
        makefile = Path(cmdstanpy.cmdstan_path(), "makefile").read_text(encoding="utf-8")
    except (ValueError, OSError):
        return "", "CmdStan was not found; install it or set CMDSTAN to its folder"
    match = re.search(r"^CMDSTAN_VERSION := ((\d+)\.(\d+)\S*)", makefile, re.MULTILINE)
    if match is None:
        return "unknown", "CmdStan's makefile does not give its version; install it again"
    oldest = _OLDEST if cmdstanpy.__version__.startswith("1.") else _OLDEST_FOR_2
    if (int(match[2]), int(match[3])) >= oldest:
        return match[1], None
    return match[1], (
        f"CmdStan {match[1]} is too old for CmdStanPy {cmdstanpy.__version__}; "
        f"install CmdStan {oldest[0]}.{oldest[1]} or later"
    )
