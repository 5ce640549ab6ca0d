"""A DVB-S2 transmitter: transport packets to BBFRAMEs, and those to symbols."""

import struct
from collections.abc import Iterator, Sequence

import numpy as np

from sdis_gr.dvbs2.baseband_frames import HEADER_BYTES, NO_PACKET_BEGINS, ROLLOFFS, crc8
from sdis_gr.dvbs2.codes import frame_code
from sdis_gr.dvbs2.physical_layer import Header, frame_pattern, known_symbols
from sdis_gr.links.dvb_s import PACKET, SYNC
from sdis_gr.model.arrays import Octets, Samples
from sdis_gr.model.modcod import Modcod

_ONE_TRANSPORT_STREAM = 0xF0  # at a constant MODCOD


def frame_symbols(bbframe: Octets, header: Header, gold_code: int = 0) -> Samples:
    payload = header.modcod.points.take(frame_code(header).encode(bbframe))
    return np.asarray(np.where(known_symbols(header), 1, payload) * frame_pattern(header, gold_code), np.complex64)


def modulated(packets: Sequence[bytes], modcod: Modcod, rolloff: float) -> Samples:
    """Normal frames with pilots, which can be sent over and over."""
    header = Header.of(modcod, short=False, pilots=True)
    frames = _bbframes(packets, frame_code(header).frame_bytes, rolloff)
    return np.concatenate([frame_symbols(each, header) for each in frames])


def _bbframes(packets: Sequence[bytes], size: int, rolloff: float) -> Iterator[Octets]:
    rows = np.frombuffer(b"".join(packets), np.uint8).reshape(-1, PACKET).copy()
    rows[:, 0] = np.roll(crc8(rows[:, 1:]), 1)
    kind = _ONE_TRANSPORT_STREAM | (ROLLOFFS.index(rolloff) if rolloff in ROLLOFFS else len(ROLLOFFS))
    for start in range(0, rows.size, size - HEADER_BYTES):
        data, first = rows.ravel()[start:][: size - HEADER_BYTES], -start % PACKET
        distance = 8 * first if first < data.size else NO_PACKET_BEGINS
        header = np.frombuffer(struct.pack(">BBHHBH", kind, 0, 8 * PACKET, 8 * data.size, SYNC, distance), np.uint8)
        yield np.pad(np.concatenate([header, crc8(header[None]), data]), (0, size - HEADER_BYTES - data.size))
