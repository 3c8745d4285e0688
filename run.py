"""Install nadirfit from the lock into .venv, and then build the book or run the tests.

    python run.py report [options of nadirfit render]
    python run.py test [options of pytest]
    python run.py setup

This needs only Python, and is the same in PowerShell and in a Unix shell.
"""

import hashlib
import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
# A file's tests share fixtures, so they go to one worker.
PYTEST = ["pytest", "--numprocesses=auto", "--maxprocesses=4", "--dist=loadfile"]
TASKS = {"report": ["nadirfit", "render"], "test": PYTEST, "setup": []}

NO_WHEEL = """\
the locked packages could not be installed, and nothing was compiled.
If pip found no distribution of a package above, and the network works, that package has no wheel
for {system}. The lock has wheels for Python 3.11 to 3.14 on x86-64
Linux and Windows and on Apple silicon. Run this with such a Python: on Windows on ARM, the x64
installer's; on an Intel Mac, one in a Linux container."""


def call(*command: object) -> int:
    return subprocess.call([str(part) for part in command], cwd=ROOT)


def fail(message: str) -> None:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(2)


def setup() -> None:
    """Bring .venv up to date with the lock, unless it is."""
    sources = b"".join((ROOT / x).read_bytes() for x in ("requirements.lock", "pyproject.toml"))
    state, marker = hashlib.sha256(sources).hexdigest().encode(), VENV / ".installed"
    if marker.is_file() and marker.read_bytes() == state and PYTHON.exists():
        return
    new = not VENV.exists()
    try:
        install()
        marker.write_bytes(state)
    except BaseException:
        if new:  # Or the next attempt, with another Python, would find this one there.
            shutil.rmtree(VENV, ignore_errors=True)
        raise


def install() -> None:
    system = f"Python {platform.python_version()} on {platform.system()} {platform.machine()}"
    if not PYTHON.exists():
        if sys.version_info < (3, 11):  # noqa: UP036
            fail(f"this is {system}. Run it with Python 3.11 or later.")
        if call(sys.executable, "-m", "venv", "--clear", VENV):
            fail(f"{VENV} could not be made. On Debian or Ubuntu, install python3-venv.")
    print("Installing the locked packages in .venv ...", file=sys.stderr)
    # The lock holds the build backend too, so nothing is installed without a checked hash.
    pip = [PYTHON, "-m", "pip", "--disable-pip-version-check", "install", "--no-deps", "--quiet"]
    if call(*pip, "--only-binary", ":all:", "--require-hashes", "-r", "requirements.lock"):
        fail(NO_WHEEL.format(system=system))
    if call(*pip, "--no-build-isolation", "--editable", "."):
        fail("nadirfit could not be installed, for the reason that pip gives above.")
    # Windows may read this file in its own code page, so it must not spell the project's path.
    for pointer in VENV.glob("[Ll]ib/**/site-packages/*nadirfit*.pth"):
        pointer.write_bytes(os.path.relpath(ROOT / "src", pointer.parent).encode() + b"\n")


def main(task: str = "", *options: str) -> int:
    if task not in TASKS:
        print(__doc__, file=sys.stderr)
        return 0 if task in ("-h", "--help") else 2
    setup()
    return call(PYTHON, "-m", *TASKS[task], *options) if TASKS[task] else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
