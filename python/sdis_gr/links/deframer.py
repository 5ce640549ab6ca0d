"""Reads a signal's bits as each link might have sent them, and keeps to the way that gives good frames."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from sdis_gr.framing.demapping import Demapping
from sdis_gr.framing.stage import Run, payload_run
from sdis_gr.links.link import FAILED, LineCode, Link, LinkFrame
from sdis_gr.model.arrays import Bits
from sdis_gr.model.records import Data, Packets, Record

# Bits without a good frame, after which every way is tried on them again, since a carrier may have slipped.
# It is twice what any link needs for its first frame.
_PATIENCE = 1 << 16


class _Reading:
    """One rotation, mirror and line code of one link, from some bit of the span on."""

    def __init__(self, link: Link, demapping: Demapping, line_code: LineCode, first: int, length: int | None) -> None:
        self.link, self.way = link, (link.name, demapping, line_code)
        self.failed = 0  # frames that have not been reported
        self._demapping, self._line_code, self._stages = demapping, line_code, link.stages(length)
        self._first = first + line_code.delays[-1]
        self._earlier: Bits = np.zeros(0, np.uint8)

    def push(self, run: Run, last: bool) -> list[LinkFrame]:
        """The good frames."""
        bits = np.concatenate([self._earlier, self._demapping.relabelled(run.modulation, run.bits)])
        items: Any = self._line_code.decode(bits)
        self._earlier = bits[items.size :]
        for stage in self._stages:
            items = stage(items, last)
        for frame in items:
            frame.bit += self._first
            self.failed += frame.errors == FAILED
        return [frame for frame in items if frame.errors != FAILED]


class Deframer:
    """Adds `Packets`. Failed frames count only once a good one has shown the signal's link."""

    def __init__(self, links: Sequence[Link], frame_length: int | None) -> None:
        self._links, self._frame_length = links, frame_length
        self._link: Link | None = None
        self._begin()

    def push(self, record: Record) -> list[Record]:
        if (run := payload_run(record)) is None:
            return [record]
        self._recent.append((self._bits, run))
        self._bits += run.bits.size
        packets = self._read(self._readings, [run], last=False)
        if not self._is_open and self._bits - self._newest > _PATIENCE * bool(self._readings):
            packets += self._try_every_way(last=False)
        while self._recent[0][0] + self._recent[0][1].bits.size < max(self._newest, self._bits - 2 * _PATIENCE):
            self._recent.popleft()
        return [record, *packets]

    def end(self) -> list[Record]:
        if not self._recent:
            return []
        run = self._recent[-1][1]
        packets = self._read(self._readings, [run.part(0, 0)], last=True)
        packets += [] if self._is_open else self._try_every_way(last=True)
        if self._link and (failed := self._most_failed(self._link)):
            packets.append(Packets(run.signal, self._link.name, self._link.form, run.start, (), failed=failed))
        self._begin()
        return packets

    def _most_failed(self, link: Link) -> int:
        return max((each.failed for each in self._readings if each.link is link), default=0)

    def _begin(self) -> None:
        self._readings: list[_Reading] = []
        self._is_open = False  # whether every way is being tried
        self._recent: deque[tuple[int, Run]] = deque()  # since the last good frame, each with its first bit
        self._bits = 0
        self._newest = -1  # where that frame began

    def _try_every_way(self, last: bool) -> list[Record]:
        first, run = self._recent[0]
        running = {reading.way for reading in self._readings}
        others = [
            _Reading(link, demapping, line_code, first, self._frame_length if link.takes_frame_length else None)
            for link in self._links
            if isinstance(run, Data) or run.modulation in link.modulations
            for line_code in link.line_codes
            for demapping in Demapping.candidates(run.modulation, differential=False)
            # An even number of delays makes the same of a signal's complement.
            if len(line_code.delays) % 2 or 2 * demapping.rotation < run.modulation.symmetry
            if (link.name, demapping, line_code) not in running
        ]
        self._readings, self._is_open = self._readings + others, True
        return self._read(others, [run for _, run in self._recent], last)

    def _read(self, readings: Sequence[_Reading], runs: Sequence[Run], last: bool) -> list[Record]:
        for reading in readings:
            frames = [frame for run in runs for frame in reading.push(run, last and run is runs[-1])]
            if frames := [frame for frame in frames if frame.bit > self._newest]:
                reading.failed = self._most_failed(reading.link)
                self._readings, self._is_open, self._link = [reading], False, reading.link
                self._newest = frames[-1].bit
                return [self._packets(reading, frames)]
        return []

    def _packets(self, reading: _Reading, frames: list[LinkFrame]) -> Packets:
        (first, run), link = self._recent[-1], reading.link
        start = run.start + (frames[0].bit - first) / run.modulation.width * run.period
        payloads = tuple(frame.octets.tobytes() for frame in frames)
        corrected, failed, reading.failed = sum(frame.errors > 0 for frame in frames), reading.failed, 0
        return Packets(run.signal, link.name, link.form, start, payloads, len(frames), corrected, failed)
