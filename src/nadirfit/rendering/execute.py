"""Running chapters in Jupyter kernels, to plain Markdown."""

import asyncio
import os
import re
import sys
import tempfile
import time
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from pathlib import Path
from subprocess import DEVNULL
from typing import Any

from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync
from nbclient import NotebookClient
from nbclient.exceptions import DeadKernelError
from nbformat import from_dict

from nadirfit.common.files import STATE, atomic_write
from nadirfit.common.markup import attribute
from nadirfit.errors import InputError
from nadirfit.rendering.source import Code

TRACEBACK = f"{STATE}/traceback.txt"

# Kernels are reused, because importing the libraries takes longer than most chapters do.
_KERNELS = 2
_START = "__import__('nadirfit.rendering.kernel', fromlist=['_']).next_chapter({!r}, {!r})"
_INLINE = "__import__('nadirfit.common.markup', fromlist=['inline']).inline(({}))"
_COLOUR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")

Chapters = Mapping[str, Sequence[str | Code]]


class Kernel(NotebookClient):
    """Passes progress and warnings to the terminal as they come, and keeps them off the page."""

    folder: Path
    keeps_stderr = False

    def process_message(self, msg: dict[str, Any], cell: Any, cell_index: int) -> Any:
        if msg["msg_type"] == "stream" and msg["content"]["name"] == "stderr":
            print(msg["content"]["text"], end="", file=sys.stderr, flush=True)
            if not self.keeps_stderr:
                return None
        return super().process_message(msg, cell, cell_index)

    async def enter(self, folder: Path, chapter: str) -> None:
        """Start a chapter, with nothing left of the last."""
        self.folder, self.nb = folder, from_dict({"cells": [], "metadata": {}})
        self.reset_execution_trackers()
        await self.run(_START.format(str(folder), chapter), chapter)

    async def run(self, source: str, place: str, *, may_fail: bool = False) -> list[Any]:
        """A cell's outputs. Raises InputError, which names `place`, if it fails."""
        cell = from_dict({"cell_type": "code", "source": source, "metadata": {}, "outputs": []})
        self.nb.cells.append(cell)
        try:
            await self.async_execute_cell(cell, len(self.nb.cells) - 1)
        except DeadKernelError:
            raise InputError(f"{place}: Python died here. It may be short of memory.") from None
        for output in cell.outputs:
            if output.output_type == "error" and not may_fail:
                raise failure(output, self.folder, place)
        return cell.outputs


def execute(
    folder: Path, profile: str, chapters: Chapters, say: Callable[[str], None]
) -> dict[str, str]:
    """Each chapter as Markdown. The last with code runs only when all the others have ended.

    Raises
    ------
    InputError
        If a cell fails, with its file and line.
    """
    coded = {x: pieces for x, pieces in chapters.items() if Code in map(type, pieces)}
    try:
        done = run_sync(_execute)(folder, profile, coded, say) if coded else {}
    except ExceptionGroup as group:
        raise group.exceptions[0] from None
    return {x: done[x] if x in done else "".join(map(str, chapters[x])) for x in chapters}


async def _execute(
    folder: Path, profile: str, chapters: Chapters, say: Callable[[str], None]
) -> dict[str, str]:
    *waiting, last = chapters
    done: dict[str, str] = {}

    async def work(kernel: Kernel, names: list[str]) -> None:
        while names:
            name, started = names.pop(0), time.perf_counter()
            done[name] = await _chapter(kernel, folder, name, chapters[name])
            say(f"[{len(done)}/{len(chapters)}] {name} ({time.perf_counter() - started:.0f} s)")

    async with AsyncExitStack() as stack:
        count = max(1, min(_KERNELS, os.cpu_count() or 1, len(waiting)))
        kernels = [
            await stack.enter_async_context(start_kernel(folder, profile)) for _ in range(count)
        ]
        async with asyncio.TaskGroup() as group:
            for kernel in kernels:
                group.create_task(work(kernel, waiting))
        await work(kernels[0], [last])
    return done


@asynccontextmanager
async def start_kernel(folder: Path, profile: str) -> AsyncIterator[Kernel]:
    """A kernel of this interpreter, for as long as the block lasts."""
    # With no folders to search, "python3" is this interpreter, whatever the user has registered.
    manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    notebook = from_dict({"cells": [], "metadata": {}})
    kernel = Kernel(
        notebook, km=manager, allow_errors=True, record_timing=False, startup_timeout=300
    )
    # Two kernels cannot share one line for their progress bars, so Rich is told to draw none.
    environment = os.environ | {"QUARTO_PROFILE": profile, "TTY_COMPATIBLE": "0"}
    # A backend that the user's terminal has set would show no figure.
    environment["MPLBACKEND"] = "module://matplotlib_inline.backend_inline"
    with tempfile.TemporaryDirectory() as private:
        # Anyone on this machine could listen to a TCP port. A socket's path has a short limit.
        if os.name == "posix" and len(os.fsencode(private)) < 98:
            manager.transport, manager.ip = "ipc", os.path.join(private, "k")
        silent = dict.fromkeys(("stdin", "stdout", "stderr"), DEVNULL)
        await kernel.async_start_new_kernel(cwd=folder, env=environment, **silent)
        try:
            await kernel.async_start_new_kernel_client()
            yield kernel
        finally:
            if kernel.kc is not None:
                kernel.kc.stop_channels()
            with suppress(RuntimeError):
                await manager.shutdown_kernel(now=True)


async def _chapter(kernel: Kernel, folder: Path, name: str, pieces: Sequence[str | Code]) -> str:
    await kernel.enter(folder, name)
    parts = []
    for piece in pieces:
        if isinstance(piece, str):
            parts.append(piece)
            continue
        source = _INLINE.format(piece.source) if piece.inline else piece.source
        outputs = await kernel.run(source, piece.place) if piece.options.get("eval", True) else []
        if piece.inline:
            parts.append(outputs[-1]["data"]["text/markdown"])
        elif piece.options.get("include", True):
            parts.append(_cell(piece, outputs))
    return "".join(parts)


def failure(error: Mapping[str, Any], folder: Path, place: str) -> InputError:
    """What to say of an error in a kernel, whose traceback is kept in the project."""
    if error["ename"] == InputError.__name__:
        return InputError(*error["evalue"].splitlines())
    atomic_write(folder / TRACEBACK, _COLOUR.sub("", "\n".join(error["traceback"])))
    return InputError(f"{place}: {error['ename']}: {error['evalue']} (details in {TRACEBACK})")


def _cell(code: Code, outputs: list[Any]) -> str:
    blocks = []
    if code.options.get("echo", True):
        fold = str(code.options.get("code-fold", True)).lower()
        summary = attribute(code.options.get("code-summary", "Code"))
        blocks.append(
            _fenced(code.source, f".python .cell-code code-fold={fold} summary={summary}")
        )
    printed = ""
    blocks.append("")
    for output in outputs if code.options.get("output", True) else ():
        data = output.get("data", {})
        if "text/markdown" in data:
            blocks += [_fenced(printed, ".output"), data["text/markdown"], ""]
            printed = ""
        elif code.options.get("output") == "asis" and "text" in output:
            blocks[-1] += output["text"]
        else:
            printed += output.get("text") or _as_text(data, code.place) + "\n"
    return "\n\n".join(["", *blocks, _fenced(printed, ".output"), ""])


def _as_text(data: Mapping[str, Any], place: str) -> str:
    """A value's text, unless that would only name the object where Jupyter would show it."""
    text, kinds = data.get("text/plain", ""), sorted(data.keys() - {"text/plain"})
    stand_in = re.fullmatch(r"|<[^\n]*>|\w+\(.*\)", text, re.DOTALL)
    if any(kind.startswith("image/") for kind in kinds) or (kinds and stand_in):
        what = f"output that needs Quarto ({', '.join(kinds)})"
    elif re.fullmatch(r"<[^\n]* at 0x\w+>", text):
        what = f"only an object's address, {text}"
    else:
        return text
    raise InputError(
        f"{place}: this cell shows {what}. End it with a DataFrame or a Matplotlib figure, in a "
        "chapter that has called open_report(), or with a semicolon to show nothing."
    )


def _fenced(content: str, attributes: str) -> str:
    content = _COLOUR.sub("", content).rstrip()
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", content))])
    return f"{fence} {{{attributes}}}\n{content}\n{fence}" if content else ""
