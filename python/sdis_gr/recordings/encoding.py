"""How samples are stored as bytes, named as SigMF names them."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sdis_gr.errors import InputError
from sdis_gr.model.arrays import Reals, Samples

_NAME = re.compile(r"(?P<field>[cr])(?P<number>f32|f64|i32|i24|i16|i8|u32|u16|u8)(?:_(?P<order>le|be))?")
# What UHD, SoapySDR and GNU Radio call the same things.
_ALIASES = {
    "cs8": "ci8",
    "sc8": "ci8",
    "cs16": "ci16",
    "sc16": "ci16",
    "cs32": "ci32",
    "fc32": "cf32",
    "fc64": "cf64",
    "cfile": "cf32",
}


@dataclass(frozen=True)
class Encoding:
    is_complex: bool
    kind: str  # f, i or u: float, signed or unsigned
    width: int  # bytes in one number
    big_endian: bool = False
    unused_bits: int = 0  # at the top of an integer
    # For one channel among several: how many numbers they have in all for a sample, and which are its own.
    stride: int = 0
    picks: tuple[int, ...] = ()

    @classmethod
    def find(cls, name: str) -> Encoding | None:
        """The encoding with that name, in any letter case. Little-endian unless the name says otherwise."""
        name = name.strip().lower()
        match = _NAME.fullmatch(_ALIASES.get(name, name))
        if not match:
            return None
        width = int(match["number"][1:]) // 8
        return cls(match["field"] == "c", match["number"][0], width, width > 1 and match["order"] == "be")

    @classmethod
    def named(cls, name: str) -> Encoding:
        encoding = cls.find(name)
        if encoding is None:
            raise InputError(f"unknown format {name!r}: use cu8, ci8, ci16, cf32 or another SigMF data type")
        return encoding

    @property
    def name(self) -> str:
        order = "" if self.width == 1 else "_be" if self.big_endian else "_le"
        return f"{'c' if self.is_complex else 'r'}{self.kind}{8 * self.width}{order}"

    @property
    def size(self) -> int:
        """Bytes from one sample to the next."""
        return self.width * (self.stride or (2 if self.is_complex else 1))

    def decode(self, stored: NDArray[np.uint8]) -> Samples | Reals:
        """Whole samples as complex64 or float32, full scale being 1. Native floats are not copied."""
        numbers = self._numbers(stored)
        if self.stride:
            numbers = numbers.reshape(-1, self.stride)[:, self.picks].ravel()
        with np.errstate(over="ignore", invalid="ignore"):  # the receiver deals with infinities
            values = numbers.astype(np.float32, copy=False)
        if self.kind != "f":
            full_scale = 2.0 ** (8 * numbers.itemsize - self.unused_bits - 1)
            if self.kind == "u":
                values -= np.float32(full_scale - 0.5)
            values *= np.float32(1 / full_scale)
        return values.view(np.complex64) if self.is_complex else values

    def _numbers(self, stored: NDArray[np.uint8]) -> NDArray[np.generic]:
        order = ">" if self.big_endian else "<"
        if self.width != 3:
            return stored.view(f"{order}{self.kind}{self.width}")
        widened = np.zeros((stored.size // 3, 4), np.uint8)
        high_bytes = slice(0, 3) if self.big_endian else slice(1, 4)
        widened[:, high_bytes] = stored.reshape(-1, 3)
        return widened.ravel().view(f"{order}i4")
