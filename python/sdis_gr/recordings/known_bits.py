"""A known signal's bits, handed out a piece at a time."""

from __future__ import annotations

import io
from typing import IO, Any

import numpy as np

from sdis_gr.errors import InputError
from sdis_gr.model.arrays import Bits

_FIRST_READ = 1 << 12


class KnownBitsReader:
    """Reads one byte a bit from `file`. The first are checked at once, so that a wrong file is refused early."""

    def __init__(self, file: IO[bytes], name: str) -> None:
        self._file = file
        self._name = name
        self._ahead = self._read(_FIRST_READ)
        if not self._ahead.size:
            raise InputError(f"{name} holds no bits")

    @classmethod
    def from_array(cls, bits: Any) -> KnownBitsReader:
        values = np.asarray(bits)
        if values.ndim != 1 or values.dtype.kind not in "biuf" or not ((values == 0) | (values == 1)).all():
            raise InputError("known must be a one-dimensional array of zeros and ones")
        return cls(io.BytesIO(values.astype(np.uint8).tobytes()), "known")

    def take(self, count: int) -> Bits:
        """Fewer than `count` only at the end."""
        early, self._ahead = self._ahead[:count], self._ahead[count:]
        later = self._read(count - early.size)
        return np.concatenate([early, later]) if early.size else later

    def _read(self, count: int) -> Bits:
        bits = np.frombuffer(self._file.read(count), np.uint8)
        if bits.size and bits.max() > 1:
            raise InputError(f"{self._name} has a byte of {bits.max()}: it must hold one bit a byte, each 0 or 1")
        return bits
