"""NumPy's .npy: one series of samples, or a few side by side along either axis."""

import io
import math
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy

from sdis_gr.errors import InputError
from sdis_gr.recordings.channels import MOST_CHANNELS
from sdis_gr.recordings.converting import PIECE_BYTES, Pieces, as_file, generated
from sdis_gr.recordings.encoding import Encoding
from sdis_gr.recordings.layout import Layout, rest_of
from sdis_gr.recordings.source import Source


def is_npy(head: bytes) -> bool:
    return head.startswith(npy.MAGIC_PREFIX)


def read_npy(source: Source) -> Layout:
    header = io.BytesIO(source.head)
    try:
        read_header = npy.read_array_header_1_0 if npy.read_magic(header)[0] == 1 else npy.read_array_header_2_0
        shape, fortran_order, dtype = read_header(header)
    except (ValueError, SyntaxError, TokenError, TypeError, MemoryError, RecursionError) as error:
        raise InputError(f"the .npy header is damaged: {str(error)[:80]}") from None
    axes = [size for size in (shape[::-1] if fortran_order else shape) if size != 1]  # the slowest first
    if dtype.names and len(fields := {dtype[name] for name in dtype.names}) == 1:
        axes, dtype = [*axes, len(dtype.names)], fields.pop()
    channels = min(axes) if len(axes) == 2 else 1
    if len(axes) > 2 or not 0 < channels <= MOST_CHANNELS:
        raise InputError(f"the array has shape {shape}: save one series of samples")
    encoding, offset = _encoding(dtype), header.tell()
    if len(axes) == 2 and axes[0] < axes[1]:
        source, offset = _interleaved(source, offset, channels, axes[1], encoding.size), 0
    segment = rest_of(source, offset)
    whole = math.prod(axes) * encoding.size
    warnings = ("the array is cut short",) if segment.size is not None and segment.size < whole else ()
    segment = segment if segment.size is None or warnings else replace(segment, size=whole)
    return Layout("NumPy", source.open, encoding, (segment,), warnings=warnings, channels=channels)


def _encoding(dtype: "np.dtype[Any]") -> Encoding:
    width = dtype.itemsize // (2 if dtype.kind == "c" else 1)
    if dtype.kind not in "cfiu" or width > 8:
        raise InputError(f"the array holds {dtype.name} values: save integers, floats or complex numbers")
    kind = dtype.kind.replace("c", "f")
    # 64 bits are NumPy's default, not a converter's range.
    return Encoding(dtype.kind == "c", kind, width, dtype.str.startswith(">"), 32 * (kind != "f" and width == 8))


def _interleaved(source: Source, offset: int, channels: int, length: int, size: int) -> Source:
    """For channels of `length` samples of `size` bytes, stored one after the other."""
    if source.pipe:
        raise InputError("the array's channels lie one after the other, so it cannot be piped: name the file")

    def pieces() -> Pieces:
        with ExitStack() as stack:
            files = [stack.enter_context(as_file(source, offset + n * length * size)) for n in range(channels)]
            for count in _counts(length, PIECE_BYTES // size):
                rows = [file.read(count * size) for file in files]
                if len(rows[-1]) < count * size:
                    raise InputError("the array is cut short")
                yield np.stack([np.frombuffer(row, f"V{size}") for row in rows], axis=1).tobytes()

    return generated(source, pieces)


def _counts(total: int, most: int) -> Iterator[int]:
    return (min(most, total - first) for first in range(0, total, most))
