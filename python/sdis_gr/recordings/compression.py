"""gzip, bzip2, xz and Zstandard, known by their first bytes and unpacked as they are read."""

import bz2
import gzip
import lzma
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, Any

from sdis_gr.errors import InputError
from sdis_gr.recordings.converting import converted, pieces_of
from sdis_gr.recordings.source import Source

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

EXTENSIONS = (".gz", ".bz2", ".xz", ".zst", ".zstd")
_METHODS: dict[str, tuple[bytes, Callable[[IO[bytes]], Any]]] = {
    "gzip": (rb"\x1f\x8b\x08", gzip.open),
    "bzip2": (rb"BZh\d1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ\0", lzma.open),
    "Zstandard": (rb"\x28\xb5\x2f\xfd|\x50\x2a\x4d\x18", zstd.open),  # the second is how pzstd begins
}


def without_extension(name: str) -> str:
    """The name that a file had before it was compressed."""
    return next((name[: -len(each)] for each in EXTENSIONS if name.lower().endswith(each)), name)


def unpacked(source: Source, offset: int = 0, open_ended: bool = False) -> Source | None:
    """None if what begins at `offset` is not compressed. If `open_ended`, the data may stop without its end mark."""
    for method, (magic, _) in _METHODS.items():
        if re.match(magic, source.head[offset : offset + 16]):
            return converted(source, partial(_unpack, method, open_ended), offset)
    return None


def _unpack(method: str, open_ended: bool, file: IO[bytes]) -> Iterator[bytes]:
    try:
        with _METHODS[method][1](file) as plain:
            yield from pieces_of(plain)
    except EOFError:
        if not open_ended:
            raise InputError(f"the {method} data is cut short") from None
    except (OSError, zlib.error, lzma.LZMAError, zstd.ZstdError) as error:
        raise InputError(f"the {method} data is damaged: {error}") from None
