"""Reads GNU Radio's serialised polymorphic types, so that its files open where it is not installed."""

import struct
from typing import Any

from sdis_gr.errors import InputError

# The tags of pmt/pmt_serial_tags.h.
_CONSTANTS = {0x00: True, 0x01: False, 0x06: None}
_NUMBERS = {0x03: ">i", 0x04: ">d", 0x0B: ">Q", 0x0D: ">q"}
_SYMBOL, _COMPLEX, _PAIR, _VECTOR, _DICT, _UNIFORM_VECTOR, _TUPLE = 0x02, 0x05, 0x07, 0x08, 0x09, 0x0A, 0x0C
_ELEMENT_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)  # of each kind of uniform vector


def read_dictionary(serialised: bytes) -> dict[str, Any]:
    """Numbers, truth values and strings become Python's own, and containers become tuples."""
    try:
        entries, rest = {}, _Reader(serialised).value()
        while rest is not None:
            (key, value), rest = rest
            entries[key] = value
    except (struct.error, LookupError, TypeError, ValueError, RecursionError):
        raise InputError("it is not a serialised PMT dictionary") from None
    return entries


class _Reader:
    def __init__(self, serialised: bytes) -> None:
        self._serialised = serialised
        self._offset = 0

    def value(self) -> Any:
        tag = self._next(">B")
        if tag in _CONSTANTS:
            return _CONSTANTS[tag]
        if tag == _SYMBOL:
            return self._bytes(self._next(">H")).decode(errors="replace")
        if tag == _COMPLEX:
            return complex(self._next(">d"), self._next(">d"))
        if tag in (_PAIR, _DICT):
            return self.value(), self.value()
        if tag in (_TUPLE, _VECTOR):
            return tuple(self.value() for _ in range(self._next(">I")))
        if tag == _UNIFORM_VECTOR:
            size = _ELEMENT_BYTES[self._next(">B") & 0x7F] * self._next(">I")
            self._bytes(self._next(">B"))  # padding
            return self._bytes(size)
        return self._next(_NUMBERS[tag])

    def _next(self, layout: str) -> Any:
        return struct.unpack(layout, self._bytes(struct.calcsize(layout)))[0]

    def _bytes(self, count: int) -> bytes:
        self._offset += count
        return self._serialised[self._offset - count : self._offset]
