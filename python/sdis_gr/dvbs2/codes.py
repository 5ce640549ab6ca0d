"""From a BBFRAME to a frame's labels and back: scrambling, BCH, LDPC and interleaving (sections 5.2.2 to 5.3)."""

from fractions import Fraction
from functools import cache, lru_cache
from importlib import resources

import numpy as np

from sdis_gr.dvbs2 import _kernel
from sdis_gr.dvbs2.physical_layer import Header, known_symbols
from sdis_gr.links.dvb_s import dispersal_sequence
from sdis_gr.model.arrays import Bits, Octets, Points

_GROUP = 360
_BCH_STRENGTHS = {Fraction(2, 3): 10, Fraction(5, 6): 10, Fraction(8, 9): 8, Fraction(9, 10): 8}  # or else 12
_REVERSED_COLUMNS = "8psk 3/5"


class FrameCode:
    """Bits lie in the order sent, with as many for each known symbol as for any other."""

    def __init__(self, header: Header) -> None:
        modcod = header.modcod
        self._width, self._size = modcod.modulation.width, modcod.modulation.width * header.length
        self._addresses = _address_tables()[f"{header.bits} {modcod.rate}"]
        self._data_bits = _GROUP * len(self._addresses)
        self.checks = header.bits - self._data_bits
        self._layers = self.checks // _GROUP
        strength = 12 if header.is_short else _BCH_STRENGTHS.get(modcod.rate, 12)
        self._bch = _bch(0x402B if header.is_short else 0x1002D, strength)
        self.frame_bytes = (self._data_bits - strength * (14 if header.is_short else 16)) // 8

        by_symbol = self._width * np.flatnonzero(known_symbols(header) == 0)[:, None] + np.arange(self._width)
        columns = by_symbol.T[::-1] if modcod.name == _REVERSED_COLUMNS else by_symbol.T
        self._places = (columns if self._width > 2 else by_symbol).ravel()  # of each bit of the codeword
        self.ldpc = self._layered()

    def encode(self, bbframe: Octets) -> Points:
        word = np.zeros(self._data_bits // 8, np.uint8)
        word[: self.frame_bytes] = bbframe ^ dispersal_sequence(self.frame_bytes)
        self._bch.encode(word)
        data, checks = np.unpackbits(word), np.zeros(self.checks, np.uint8)
        for group, addresses in zip(data.reshape(-1, _GROUP), self._addresses, strict=True):
            for address in addresses:
                checks[(address + self._layers * np.arange(_GROUP)) % checks.size] ^= group
        bits = np.zeros(self._size, np.uint8)
        bits[self._places] = np.concatenate([data, np.bitwise_xor.accumulate(checks)])
        return self.labels(bits)

    def bbframe(self, bits: Bits) -> tuple[Octets, int] | None:
        """With the number of bits that BCH put right."""
        word = np.packbits(bits.take(self._places[: self._data_bits]))
        errors = self._bch.correct(word)
        return None if errors < 0 else (word[: self.frame_bytes] ^ dispersal_sequence(self.frame_bytes), errors)

    def labels(self, bits: Bits) -> Points:
        labels = bits[:: self._width]
        for bit in range(1, self._width):
            labels = labels + labels + bits[bit :: self._width]
        return labels

    def _layered(self) -> _kernel.LdpcCode:
        """Every `_layers`th check makes a layer, and every such parity bit a group: the code is then quasi-cyclic."""
        count, first = self._layers, len(self._addresses)
        layers = [[(first + i, 0, False), (first + (i - 1) % count, int(i == 0), i == 0)] for i in range(count)]
        for group, addresses in enumerate(self._addresses):
            for address in addresses:
                layers[address % count].append((group, address // count, False))
        data, parity = np.split(self._places, [self._data_bits])
        return _kernel.LdpcCode(layers, np.append(data, parity.reshape(_GROUP, count).T).astype(np.uint32))


frame_code = lru_cache(maxsize=32)(FrameCode)
_bch = cache(_kernel.Bch)


@cache
def _address_tables() -> dict[str, list[list[int]]]:
    tables = (resources.files(__package__) / "ldpc_addresses.txt").read_text().strip().split("\n\n")[1:]
    return {name: [list(map(int, row.split())) for row in rows] for name, *rows in map(str.splitlines, tables)}
