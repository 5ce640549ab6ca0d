"""MIDAS BLUE files of type 1000: one series of real or complex numbers."""

import math
import re
import struct
from dataclasses import replace

from sdis_gr.errors import InputError
from sdis_gr.recordings.encoding import Encoding
from sdis_gr.recordings.layout import Layout, rest_of
from sdis_gr.recordings.source import Source, read_at

_BLOCK = 512  # bytes, which the header fills
_HEADER = "12xi8xiiddi2s210xd"  # detached; the keywords' block and size; the data's offset and size; type, format, step
_KEYWORD = "ihbc"  # its size, the size of all but its value, that of its name, and the value's type
_MOST_KEYWORD_BYTES = 1 << 20
_NUMBERS = {"B": "i8", "O": "u8", "I": "i16", "U": "u16", "L": "i32", "V": "u32", "F": "f32", "D": "f64"}
_VALUES = {b"D": "d", b"F": "f", b"L": "i", b"X": "q"}


def is_blue(head: bytes) -> bool:
    return bool(re.match(rb"BLUE(EEEI|IEEE){2}", head)) and len(head) >= _BLOCK


def read_blue(source: Source) -> Layout:
    order = "<" if source.head[4:8] == b"EEEI" else ">"
    detached, block, length, offset, size, kind, code, step = struct.unpack_from(order + _HEADER, source.head)
    field, number = code.decode("latin-1")
    if kind // 1000 != 1 or field not in "CS" or number not in _NUMBERS:
        raise InputError(f"the BLUE file has type {kind} and format {field + number!r}, so it is no series of samples")
    byte_order = "_le" if source.head[8:12] == b"EEEI" else "_be"
    encoding = Encoding.named(("c" if field == "C" else "r") + _NUMBERS[number] + byte_order)
    if detached:
        raise InputError(f"it is a detached BLUE header: name the .det file, with --format {encoding.name}")
    if not (math.isfinite(offset + size) and offset >= _BLOCK and size >= 0):
        raise InputError("the BLUE header is damaged")
    keywords = read_at(source, _BLOCK * block, min(length, _MOST_KEYWORD_BYTES)) if min(block, length) > 0 else b""
    segment, warnings = rest_of(source, int(offset), _centre_frequency(keywords, order)), []
    # The data is padded to a whole block, and the keywords may follow.
    keywords_follow = length > 0 and _BLOCK * block >= offset
    room = _BLOCK * block - int(offset) if keywords_follow else None
    room = min((each for each in (room, segment.size) if each is not None), default=None)
    if size and (room is None or room - _BLOCK < size <= room):
        segment = replace(segment, size=int(size))
    elif room is not None:
        segment = replace(segment, size=room)
        warnings.append(f"the BLUE header gives {size:,.0f} bytes, but there are {room:,}: reading those")
    sample_rate = float(f"{1 / step:.12g}") if step > 0 else None
    trailer = 2 * _BLOCK + length * keywords_follow
    return Layout("MIDAS BLUE", source.open, encoding, (segment,), sample_rate, tuple(warnings), trailer=trailer)


def _centre_frequency(keywords: bytes, order: str) -> float | None:
    prefix, at = struct.Struct(order + _KEYWORD), 0
    while at + prefix.size <= len(keywords):
        size, other, name_size, kind = prefix.unpack_from(keywords, at)
        value = keywords[at + prefix.size :][: max(size - other, 0)]
        if keywords[at + prefix.size + len(value) :][:name_size] == b"RF_FREQ":
            try:
                frequency = float(struct.unpack(order + _VALUES[kind], value)[0] if kind in _VALUES else value)
            except (ValueError, struct.error):
                return None
            return frequency if math.isfinite(frequency) else None
        at += max(size, prefix.size)
    return None
