"""Compressed files: gzip, R's other ways, and the zlib stream of Dataset-JSON's .dsjc."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from nadirfit.errors import InputError
from nadirfit.trial.formats import limits

_CHUNK = 1 << 22


def _zstandard(stream: io.BytesIO) -> Any:
    import pyarrow as pa

    return pa.CompressedInputStream(stream, "zstd")


def _zlib(raw: bytes) -> Iterator[bytes]:
    stream = zlib.decompressobj()
    while not stream.eof:
        chunk = stream.decompress(raw, _CHUNK)
        raw = stream.unconsumed_tail
        if not (chunk or raw or stream.eof):
            raise EOFError("the compressed data end early")
        yield chunk
    if stream.unused_data.strip(b"\0\r\n"):
        raise ValueError("more follows the compressed data")


def _chunks(opener: Callable[[io.BytesIO], Any], raw: bytes) -> Iterator[bytes]:
    with opener(io.BytesIO(raw)) as stream:
        while chunk := stream.read(_CHUNK):
            yield chunk


_WAYS: dict[bytes, Callable[[bytes], Iterator[bytes]]] = {
    rb"\x1f\x8b": partial(_chunks, gzip.open),
    rb"BZh[1-9](1AY&SY|\x17rE8P)": partial(_chunks, bz2.open),
    rb"\xfd7zXZ\x00": partial(_chunks, lzma.open),
    rb"\x28\xb5\x2f\xfd": partial(_chunks, _zstandard),
    # Text can begin with x^, but does not go on with bytes that are not text.
    rb"(?s)x([\x01\x9c\xda]|\^.{0,60}[\x00-\x08\x0e-\x19])": _zlib,
}


def _way(raw: bytes) -> Callable[[bytes], Iterator[bytes]] | None:
    return next((chunks for mark, chunks in _WAYS.items() if re.match(mark, raw)), None)


def expand(raw: bytes, file: str) -> bytes:
    """What the file holds, within the limit on its size."""
    if (chunks := _way(raw)) is None:
        return raw
    # Measured before it is kept, so that a file which expands hugely costs no memory.
    size = 0
    for chunk in chunks(raw):
        size += len(chunk)
        limits.check_expansion(file, size)
    if _way(content := b"".join(chunks(raw))):
        raise InputError(f"{file}: is compressed twice. Unpack it once.")
    return content
