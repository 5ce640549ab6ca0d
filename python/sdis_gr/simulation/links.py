"""What a simulated link sends: some packets, and the bits that carry them over and over."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from sdis_gr.links import ax25, ccsds, dvb_s
from sdis_gr.links.table import DVB_S2, G3RUH
from sdis_gr.model.arrays import Bits, Octets
from sdis_gr.model.code import Code
from sdis_gr.model.modulation import Modulation

_PACKETS = 256


@dataclass(frozen=True)
class Sent:
    packets: tuple[bytes, ...]
    bits: Bits


def _ccsds(signal: int, random: np.random.Generator) -> Sent:
    """Telemetry frames of 892 bytes, at depth 4."""
    frames, form = random.integers(256, size=(_PACKETS // 4, 892), dtype=np.uint8), ccsds.Format(4, True, True)
    frames[:, :2], frames[:, 2], frames[:, 3] = (0, signal << 4), np.arange(len(frames)), np.arange(len(frames))
    packets = tuple(replace(form, randomised=False).encode(frame).tobytes() for frame in frames)
    return Sent(packets, np.unpackbits(np.concatenate([form.encode(frame) for frame in frames])))


def _ax25(signal: int, random: np.random.Generator) -> Sent:
    """Unnumbered information, with G3RUH's scrambler."""
    addresses = bytes(letter << 1 for letter in f"CQ    0SDIS{signal} 0".encode())
    header = addresses[:-1] + bytes([addresses[-1] | 1, 0x03, 0xF0])
    packets = tuple(header + f"signal {signal}, packet {number}".encode() for number in range(_PACKETS))
    data = np.concatenate([part for each in packets for part in (np.tile(ax25.FLAG, 8), ax25.frame_bits(each))])
    line = random.integers(2, size=G3RUH.delays[-1]).tolist()
    for bit in [*data.tolist(), *ax25.FLAG.tolist()]:
        line.append((1 + bit + sum(line[-delay] for delay in G3RUH.delays[1:])) % 2)
    return Sent(packets, np.array(line, np.uint8))


def transport_stream(signal: int, random: np.random.Generator, count: int = _PACKETS) -> Octets:
    """Random bytes on one PID."""
    packets = random.integers(256, size=(count, dvb_s.PACKET), dtype=np.uint8)
    packets[:, :3], packets[:, 3] = (dvb_s.SYNC, 1, signal), 0x10 + np.arange(count) % 16
    return packets


def _dvb_s(signal: int, random: np.random.Generator) -> Sent:
    packets = transport_stream(signal, random)
    return Sent(tuple(map(bytes, packets)), dvb_s.encode(packets))


def _dvb_s2(signal: int, random: np.random.Generator) -> Sent:
    """Its frames are more than bits: see `dvb_s2.modulated`."""
    return Sent(tuple(map(bytes, transport_stream(signal, random))), np.zeros(0, np.uint8))


# With the modulation and the code that each has unless the user says otherwise.
SENDERS = {
    "ccsds": (_ccsds, Modulation.QPSK, Code.RATE_1_2),
    "ax25": (_ax25, Modulation.BPSK, None),
    "dvb-s": (_dvb_s, Modulation.QPSK, Code.RATE_1_2),
    DVB_S2: (_dvb_s2, Modulation.QPSK, None),
}


@lru_cache(maxsize=8)
def sent_by(link: str, signal: int, seed: int) -> Sent:
    return SENDERS[link][0](signal, np.random.default_rng([seed, signal, 2]))
