"""Runs chapters for assets/engine.js: a notebook on each line of input, and with its output back.

Quarto's own engine starts Python twice for each chapter in each format, which takes far longer than
the chapters do.
"""

import json
import os
import re
import sys
from pathlib import Path
from typing import Any

from jupyter_core.utils import run_sync
from nbformat.v4 import to_notebook_json, writes_json

from nadirfit.common import qmd
from nadirfit.common.markup import one_line
from nadirfit.errors import InputError
from nadirfit.rendering.execute import Kernel, failure, start_kernel

_INLINE = re.compile(r"(?<!`)`\{python\}[ \t]([^`]+)`")
_SETTINGS = "__import__('nadirfit.rendering.kernel', fromlist=['_']).as_in_quarto({!r}, {!r}, {!r})"


async def serve(folder: Path) -> None:
    """Answer requests until the input ends. Raises InputError if a cell fails."""
    os.environ.setdefault("PLOTLY_RENDERER", "notebook")  # Its default is for JupyterLab alone.
    async with start_kernel(folder, os.environ.get("QUARTO_PROFILE") or "default") as kernel:
        kernel.keeps_stderr = True  # Quarto obeys `warning`.
        for line in sys.stdin.buffer:
            print(json.dumps(await _notebook(kernel, folder, json.loads(line))), flush=True)


async def _notebook(kernel: Kernel, folder: Path, request: dict[str, Any]) -> Any:
    path = Path(request["file"]).resolve()
    places = {tuple(cell.source.split()): cell.place for cell in qmd.cells(path)}
    await kernel.enter(folder, path.relative_to(folder).as_posix())
    settings = _SETTINGS.format(str(folder), request["cwd"], request.get("interactivity"))
    await kernel.run(settings, str(path))
    notebook = to_notebook_json(request["notebook"])
    for number, cell in enumerate(notebook.cells, 1):
        if cell.cell_type == "markdown" and (found := _INLINE.findall(cell.source)):
            cell.metadata.user_expressions = await _inline(kernel, folder, path, found)
        elif cell.cell_type == "code":
            options, source = qmd.split_cell(cell.source.splitlines(), str(path))
            if isinstance(caption := options.get("tbl-cap"), str):
                # Quarto doubles its line breaks, and an empty line in an attribute ends the div.
                cell.source = _with_options(options | {"tbl-cap": one_line(caption)}, source)
            if options.get("eval", request.get("evaluate", True)):
                place = places.get(tuple(source.split()), str(path))
                may_fail = options.get("error", request.get("error"))
                cell.outputs = await kernel.run(source, place, may_fail=bool(may_fail))
                cell.execution_count = number
    kernel.set_widgets_metadata()
    notebook.metadata.update(kernel.nb.metadata)
    return json.loads(writes_json(notebook))  # Quarto needs its texts as lists of lines.


def _with_options(options: dict[str, Any], source: str) -> str:
    written = {key: json.dumps(x, default=str, ensure_ascii=False) for key, x in options.items()}
    return "".join(f"#| {key}: {value}\n" for key, value in written.items()) + source


async def _inline(kernel: Kernel, folder: Path, path: Path, expressions: list[str]) -> list[Any]:
    assert kernel.kc is not None
    asked = {expression.strip(): expression.strip() for expression in expressions}
    reply = await kernel.async_wait_for_reply(kernel.kc.execute("", user_expressions=asked))
    assert reply is not None
    results = reply["content"]["user_expressions"]
    for expression, result in results.items():
        if result["status"] != "ok":
            place = next((at for at, line in qmd.lines(path) if expression in line), str(path))
            raise failure(result, folder, place)
    return [{"expression": expression, "result": result} for expression, result in results.items()]


if __name__ == "__main__":
    try:
        run_sync(serve)(Path(sys.argv[1]).resolve())
    except InputError as error:
        sys.exit("\n".join(f"error: {fault}" for fault in error.faults))
