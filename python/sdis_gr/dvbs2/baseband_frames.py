"""BBFRAMEs, and the transport stream in them (EN 302 307-1, section 5.1)."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from sdis_gr.links.dvb_s import PACKET, SYNC
from sdis_gr.model.arrays import Octets

HEADER_BYTES = 10
ROLLOFFS = (0.35, 0.25, 0.2)  # by their numbers in a header
_TRANSPORT_STREAM = 3
_LONGEST_PACKET = PACKET + 4
NO_PACKET_BEGINS = 0xFFFF
_NULL_PACKET = bytes([SYNC, 0x1F, 0xFF, 0x10]).ljust(PACKET, b"\xff")
_ERROR_INDICATOR = 0x80


@dataclass(frozen=True)
class BbHeader:
    is_transport_stream: bool
    stream: int | None  # its identifier (ISI), where the signal has several
    deletes_nulls: bool
    rolloff: float | None  # DVB-S2X has others
    packet_bytes: int  # with any clock reference (ISSY) and count of deleted packets (DNP)
    data_bytes: int
    first_packet: int | None  # where it begins in the data

    @classmethod
    def of(cls, bbframe: Octets) -> "BbHeader":
        kind, stream = bbframe[:2].tolist()
        packet, data, first = (int.from_bytes(bbframe[at : at + 2].tobytes(), "big") for at in (2, 4, 7))
        return cls(
            kind >> 6 == _TRANSPORT_STREAM,
            None if kind & 0x20 else stream,
            bool(kind & 4),
            (*ROLLOFFS, None)[kind & 3],
            packet // 8,
            data // 8,
            None if first == NO_PACKET_BEGINS else first // 8,
        )


def has_valid_header(bbframe: Octets) -> bool:
    """The word of all zeros, which silence decodes to, has none."""
    is_whole = HEADER_BYTES + BbHeader.of(bbframe).data_bytes <= bbframe.size
    return is_whole and bool(crc8(bbframe[None, : HEADER_BYTES - 1])[0] == bbframe[HEADER_BYTES - 1])


def crc8(rows: Octets) -> Octets:
    """Of each. It is linear, so each byte's part can be looked up by its distance from the end."""
    distances = np.arange(rows.shape[1], dtype=np.uint16)[::-1] << 8
    return np.asarray(np.bitwise_xor.reduce(_crc_table().take(rows + distances), axis=1))


@cache
def _crc_table() -> Octets:
    table = [np.arange(256, dtype=np.uint8)]
    for _ in range(8 * _LONGEST_PACKET):
        table.append(table[-1] << 1 ^ (table[-1] >> 7) * np.uint8(0xD5))
    return np.array(table[8::8])


class TransportStream:
    """Each packet's first byte is the CRC of the one before, so the last one waits for the next frame."""

    def __init__(self) -> None:
        self._header: BbHeader | None = None
        self._held: Octets | None = None  # from a packet's first byte on

    def push(self, bbframe: Octets) -> list[bytes]:
        header = BbHeader.of(bbframe)
        size, data = header.packet_bytes, bbframe[HEADER_BYTES:][: header.data_bytes]
        if not (header.is_transport_stream and PACKET + header.deletes_nulls <= size <= _LONGEST_PACKET):
            return self.end()
        due = None if self._held is None or (missing := -self._held.size % size) >= data.size else missing
        follows = self._header and (self._header.packet_bytes, due) == (size, header.first_packet)
        packets = [] if follows else self.end()
        self._header = header
        if self._held is not None:
            self._held = np.append(self._held, data)
        elif header.first_packet is not None:
            self._held = data[header.first_packet :]
        return packets + self._take(checked=True)

    def end(self) -> list[bytes]:
        """The frames break off here."""
        packets, self._held = self._take(checked=False), None
        return packets

    def _take(self, checked: bool) -> list[bytes]:
        if self._held is None or self._header is None:
            return []
        size = self._header.packet_bytes
        count = max(self._held.size - checked, 0) // size
        rows, checks = self._held[: count * size].reshape(count, size), self._held[size::size]
        self._held, packets = self._held[count * size :], rows[:, :PACKET].copy()
        packets[:, 0] = SYNC
        if checked:
            packets[crc8(rows[:, 1:]) != checks, 1] |= _ERROR_INDICATOR
        if not self._header.deletes_nulls:
            return [packet.tobytes() for packet in packets]
        deleted = zip(rows[:, -1].tolist(), packets, strict=True)
        return [each for nulls, packet in deleted for each in [_NULL_PACKET] * nulls + [packet.tobytes()]]
