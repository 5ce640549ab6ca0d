"""The frames in hand, and the iteration between their joint detector and their decoders.

The signals' frames do not line up, so they are worked on together in a sliding window. One that is decoded is
cancelled exactly, which helps those of the other signal that it overlaps.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from statistics import median
from typing import Any

import numpy as np

from sdis_gr.dvbs2._kernel import BLOCK_TIME
from sdis_gr.dvbs2.baseband import BLOCK, Baseband
from sdis_gr.dvbs2.baseband_frames import BbHeader
from sdis_gr.dvbs2.detector import LEAST_NOISE, Overlaps, detect
from sdis_gr.dvbs2.frame import PlFrame
from sdis_gr.dvbs2.noise import NoiseLevels, blocks_of
from sdis_gr.dvbs2.physical_layer import SLOT
from sdis_gr.dvbs2.transmission import Map, Transmission
from sdis_gr.model.arrays import Reals, Samples

_BLOCKS_A_TASK = 16
_MOST_MEASUREMENTS = 4
# The most rounds for one frame; and the detector's passes in each, once one has not been enough.
_EFFORTS = {1: (6, 1), 2: (15, 1), 3: (40, 5), 4: (80, 8), 5: (160, 12)}


class Window:
    def __init__(self, each: Map, reads_rolloff: bool) -> None:
        self.baseband = Baseband(np.zeros(0, np.complex64), 0)
        self.transmissions: list[Transmission] = []
        self.noise = NoiseLevels()
        self.is_closing = False  # no more samples will come
        self.each, self._reads_rolloff = each, reads_rolloff

    @property
    def frames(self) -> list[PlFrame]:
        return [frame for each in self.transmissions for frame in each.frames.values()]

    @property
    def horizon(self) -> float:
        """Up to where every signal has its frames."""
        ends = [each.end for each in self.transmissions if each.is_alive and not self.is_closing]
        return min([self.baseband.end, *ends])

    def append(self, samples: Samples) -> None:
        self.baseband = Baseband(np.concatenate([self.baseband.samples, samples]), self.baseband.first)

    def residual(self, start: float, stop: float, keep: Transmission | None = None) -> Baseband:
        """Less the expected waveforms. Where they are uncertain, that is still the best place to seek a weak signal."""
        part = self.baseband.part(start, stop)
        residual = Baseband(part.samples.copy(), part.first)
        for each in self.transmissions:
            for frame in each.frames.values() if each is not keep else ():
                frame.cancel(residual)
        return residual

    def measured_noise(self, undecoded: Iterable[PlFrame]) -> float:
        """Where the most signals have been decoded, or else under those frames."""
        frames = [frame for frame in self.frames if frame.is_decoded and frame.is_measured] or undecoded
        counts = Counter(block for frame in frames for block in blocks_of(frame.start, frame.end)[:-1])
        most = min(max(counts.values(), default=0), len(self.transmissions))
        return median(self.noise.of(block for block, count in counts.items() if count >= most) or [self.noise.usual])

    def solve(self, effort: int, should_stop: Callable[[], bool]) -> None:
        """Until every frame is decoded or has stalled. Once it should stop, frames get only the least effort."""
        (most_rounds, most_passes), passes = _EFFORTS[effort], 1
        while True:
            if should_stop():
                most_rounds = _EFFORTS[1][0]
            self._extend()
            frames, horizon = self.frames, math.inf if self.is_closing else self.horizon + 1
            ready = [frame for frame in frames if frame.end <= horizon]
            open_ = [frame for frame in ready if frame.is_open and frame.rounds < most_rounds]
            # The others may lack help that is yet to come, so they are only decoded for the sake of these.
            inner = [frame for frame in open_ if all(other in ready for other in _over(frame, frames))]
            self._estimate_channels([frame for frame in inner if frame.is_stalled])
            if active := [frame for frame in inner if not frame.is_stalled]:
                decoding = [frame for frame in open_ if frame in active or _over(frame, active)]
                self._detect(decoding, decoding, passes)
                for frame in active:
                    frame.rounds += 1
                continue
            overlaid = [frame for frame in inner if not all(other.is_decoded for other in _over(frame, frames))]
            if passes == most_passes or not overlaid:
                break
            passes = most_passes
            for frame in overlaid:
                frame.wake()
        self._measure([frame for frame in ready if not (frame.is_open or frame.is_measured)])

    def forget_before(self, time: float) -> None:
        self.baseband = self.baseband.part(time, self.baseband.end)
        self.noise.forget_before(time)
        for each in self.transmissions:
            each.frames = {index: frame for index, frame in each.frames.items() if frame.end > time}
        self.transmissions = [
            each for each in self.transmissions if each.frames or not each.has_ended or each.end > time
        ]

    def _measure(self, frames: list[PlFrame]) -> None:
        """Once more with the decoded symbols, which measure the channel best; and again after a move or a bad fit."""
        misfits = frames
        for _ in range(_MOST_MEASUREMENTS):
            before = {frame: frame.pulses for frame in misfits if frame.is_decoded}
            self._detect(misfits, [])
            self.noise.settle()
            misfits = [x for x in before if x.pulses != before[x] or self.noise.is_raised(x.start, x.end)]
        for frame in frames:
            frame.is_measured = True

    def _extend(self) -> None:
        """A header that could not be read is tried again, since more of the other signal may have been cancelled."""
        for each in self.transmissions:
            each.read_on(self.residual, self.baseband.end)
            for frame in each.make_frames(self.baseband, self.is_closing, self.each):
                self.noise.reset(frame.start, frame.end)
                if any(other.rounds for other in _over(frame, self.frames)):
                    frame.look_under(self.residual(frame.start - SLOT, frame.end + SLOT, keep=each))

    def _estimate_channels(self, stalled: list[PlFrame]) -> None:
        """Of new frames; and of those that have stalled, if more is known now than when they were last estimated."""
        tasks = []
        for each in self.transmissions:
            for index, frame in each.frames.items():
                if frame.estimated_with is None:
                    frame.estimated_with = ()
                    tasks.append((frame, each.prediction(index)))
                elif frame in stalled:
                    near = [other for other in self.frames if other.overlaps(frame.start - 1, frame.end + 1)]
                    if (known := (self.baseband.end, sum(other.is_decoded for other in near))) != frame.estimated_with:
                        frame.estimated_with = known
                        tasks.append((frame, each.prediction(index)))
        list(self.each(lambda task: task[0].estimate_channel(task[1], self.baseband), tasks))

    def _detect(self, frames: list[PlFrame], decoding: list[PlFrame], passes: int = 1) -> None:
        """One pass of the detector over the frames, and then of the channel estimators and the decoders."""
        blocks = np.array(sorted({block for frame in frames for block in blocks_of(frame.start, frame.end)}), int)
        if not blocks.size:
            return
        signals = [list(each.frames.values()) for each in self.transmissions if each.frames]
        self.noise.raise_to(blocks.tolist(), LEAST_NOISE * _joint_amplitudes(signals, blocks))
        noise = float(np.percentile(self.noise.of(blocks), 25))
        overlaps = Overlaps.of([own[-1].pulses for own in signals], [own[-1].amplitude ** 2 / noise for own in signals])

        def detect_span(span: Any) -> None:
            start, stop = BLOCK_TIME * float(span[0]), BLOCK_TIME * float(span[-1] + 1)
            runs = [[run for run in own if run.overlaps(start - BLOCK, stop + BLOCK)] for own in signals]
            detect(runs, overlaps, passes, self.noise.of(span), start)

        def refine(frame: PlFrame) -> tuple[Any, Reals] | None:
            edges = frame.pulses.time(np.minimum(BLOCK * np.arange(frame.log_gains.size + 1), frame.stop)) // BLOCK_TIME
            inside = blocks.take(blocks.searchsorted(edges), mode="clip") == edges
            if not (detected := inside[:-1] & inside[1:]).any():
                return None
            misfits = frame.refine_channel(detected, self.baseband)
            if frame in decoding:
                frame.decode()
            return edges[:-1].astype(int), misfits

        touched = [x for x in self.frames if x.overlaps(BLOCK_TIME * blocks[0], BLOCK_TIME * (blocks[-1] + 1))]
        breaks = np.flatnonzero((np.diff(blocks) > 1) | (blocks[1:] % _BLOCKS_A_TASK == 0)) + 1
        list(self.each(detect_span, np.split(blocks, breaks)))
        self.noise.correct(list(filter(None, self.each(refine, touched))))
        for each in self.transmissions:
            each.learn(frames)
            self._read_rolloff(each)

    def _read_rolloff(self, transmission: Transmission) -> None:
        latest = next(
            (each.bbframe for each in reversed(transmission.frames.values()) if each.bbframe is not None), None
        )
        rolloff = BbHeader.of(latest).rolloff if latest is not None and self._reads_rolloff else None
        if rolloff and not math.isclose(rolloff, transmission.rolloff):
            transmission.rolloff = rolloff
            for frame in transmission.frames.values():
                if not frame.is_measured:
                    frame.move(replace(frame.pulses, rolloff=rolloff), self.baseband)


def _joint_amplitudes(signals: list[list[PlFrame]], blocks: Any) -> Reals:
    """In each block, the product of the two strongest that are not decoded."""
    amplitudes = np.zeros((len(signals) + 1, blocks.size))
    for row, own in zip(amplitudes, signals, strict=False):
        for frame in own:
            if not frame.is_decoded:
                row[((blocks + 0.5) * BLOCK_TIME > frame.start) & ((blocks + 0.5) * BLOCK_TIME < frame.end)] = (
                    frame.amplitude
                )
    return np.asarray(np.sort(amplitudes, axis=0)[-2:].prod(axis=0))


def _over(frame: PlFrame, others: list[PlFrame]) -> list[PlFrame]:
    """Those of other signals that share time with it."""
    return [other for other in others if other is not frame and other.overlaps(frame.start + 1, frame.end - 1)]
