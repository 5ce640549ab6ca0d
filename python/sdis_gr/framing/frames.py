"""Cuts out the bytes that follow each sync word."""

from dataclasses import dataclass, field

import numpy as np

from sdis_gr.framing.stage import BitCount, Run, payload_run
from sdis_gr.model.arrays import Bits
from sdis_gr.model.records import Frame, Record, Synced


@dataclass
class _OpenFrame:
    first: int  # its first bit's place in the signal's stream
    start: float = 0.0  # and in the input
    pieces: list[Bits] = field(default_factory=list)


class FrameCutter:
    """Adds a `Frame` for each `Synced`, unless the signal's lock ends within it."""

    def __init__(self, frame_length: int) -> None:
        self._bits = 8 * int(frame_length)
        self._open: list[_OpenFrame] = []
        self._count = BitCount()

    def push(self, record: Record) -> list[Record]:
        if isinstance(record, Synced):
            self._open.append(_OpenFrame(record.bit + record.length))
        frames = [] if (run := payload_run(record)) is None else self._fill(run)
        self._count.add(record)
        return [record, *frames]

    def end(self) -> list[Record]:
        self._open.clear()
        return []

    def _fill(self, run: Run) -> list[Frame]:
        first, frames = self._count.before(run), self._open
        end = first + run.bits.size
        for frame in frames:
            if frame.first >= first:
                frame.start = run.start + (frame.first - first) // run.modulation.width * run.period
            frame.pieces.append(run.bits[max(frame.first - first, 0) : frame.first + self._bits - first])
        self._open = [frame for frame in frames if frame.first + self._bits > end]
        whole = (frame for frame in frames if frame.first + self._bits <= end)
        return [Frame(run.signal, each.start, np.packbits(np.concatenate(each.pieces)).tobytes()) for each in whole]
