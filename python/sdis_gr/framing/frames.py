"""Cuts out the bytes that follow each sync word."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from sdis_gr.model.arrays import Bits
from sdis_gr.model.records import Frame, Gap, Locked, Record, Searching, Symbols, Synced


@dataclass
class _OpenFrame:
    first: int  # its first bit's place in the signal's stream
    start: float = 0.0  # and in the input
    pieces: list[Bits] = field(default_factory=list)


class FrameCutter:
    """Adds a `Frame` for each `Synced`, unless the signal's lock ends within it."""

    def __init__(self, frame_length: int) -> None:
        self._bits = 8 * int(frame_length)
        self._open: defaultdict[int, list[_OpenFrame]] = defaultdict(list)
        self._bit_counts: Counter[int] = Counter()

    def push(self, records: list[Record]) -> list[Record]:
        out: list[Record] = []
        for record in records:
            out.append(record)
            match record:
                case Synced():
                    self._open[record.signal].append(_OpenFrame(record.bit + record.length))
                case Symbols():
                    out += self._fill(record)
                case Gap():
                    self._open.pop(record.signal, None)
                    self._bit_counts[record.signal] += record.symbols * record.modulation.width
                case Locked():
                    for signal in self._open.keys() - record.signals:
                        del self._open[signal]
                case Searching():
                    self._open.clear()
        return out

    def _fill(self, run: Symbols) -> list[Frame]:
        first = self._bit_counts[run.signal]
        end = self._bit_counts[run.signal] = first + run.bits.size
        frames = self._open[run.signal]
        for frame in frames:
            if frame.first >= first:
                frame.start = run.start + (frame.first - first) // run.modulation.width * run.period
            frame.pieces.append(run.bits[max(frame.first - first, 0) : frame.first + self._bits - first])
        self._open[run.signal] = [frame for frame in frames if frame.first + self._bits > end]
        whole = (frame for frame in frames if frame.first + self._bits <= end)
        return [Frame(run.signal, each.start, np.packbits(np.concatenate(each.pieces)).tobytes()) for each in whole]
