"""One signal's unbroken run of frames. Each header says where the next is due."""

import math
from collections.abc import Callable, Iterable, Sequence
from statistics import median
from typing import Any

import numpy as np

from sdis_gr.dvbs2.baseband import Baseband, Pulses
from sdis_gr.dvbs2.clock import Clock
from sdis_gr.dvbs2.frame import PlFrame
from sdis_gr.dvbs2.frame_channel import Prediction
from sdis_gr.dvbs2.gold import gold_evidence
from sdis_gr.dvbs2.headers import OTHER_HEADER, Reading, read_header
from sdis_gr.dvbs2.physical_layer import HEADERS, SLOT, Header
from sdis_gr.model.arrays import Reals
from sdis_gr.model.modcod import DUMMY, Modcod

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]  # `map`, or that of a pool of threads
Residual = Callable[[float, float], Baseband]  # between two times

_LEAST_SCORE = 8.0  # of a header that is due. Chance reaches it once in 500 tries, and QPSK 1/4 has 41 at its threshold
_CHANCE_SCORE = 2.0  # what the choice of timing and frequency gives such a try
_CREDIBLE_HEADERS = 3
_CLOCK_MEMORY = 150_000  # symbols, over which the period is taken as steady
_BEST_TIMING = 0.003  # symbols rms
_FREQUENCY_DRIFT = 1e-4  # cycles a symbol rms, from one frame to the next
_LENGTHS = sorted({header.length for header in HEADERS})


class Transmission:
    """Its symbols are counted from the header that it was found by."""

    def __init__(self, found: Reading, period_error: float, gold_codes: Sequence[int]) -> None:
        self.frames: dict[int, PlFrame] = {}  # by their first symbols
        self.rolloff = found.pulses.rolloff
        self.mirrored = found.mirrored
        self.evidence = found.score  # of all its headers, over chance
        self.is_missing = False  # whether the header that is due could not be read
        self.has_ended = False  # it is no longer tried
        self.modcod: Modcod = DUMMY  # the last that was not
        self.has_decoded = False
        self.is_in_line = False  # with another's frames, whose headers' remains may be all that it is
        self._waiting: dict[int, Reading] = {}  # headers whose frames are not made yet
        self._due, self._last = 0, found.header
        self._headers = 0
        self._nominal = found.pulses.period, (period_error * found.pulses.period) ** 2  # with its variance
        self._timings: dict[int, Reals] = {}  # by frame: rows of symbols, their times, and the weights of those
        self._frequency, self._frequency_weight = 0.0, 0.0  # by the headers
        self._gold_evidence = dict.fromkeys(gold_codes, 0.0)
        self._note(0, found)

    @property
    def is_credible(self) -> bool:
        return self.has_decoded or (self._headers >= _CREDIBLE_HEADERS and not self.is_in_line)

    @property
    def is_alive(self) -> bool:
        return not (self.is_missing or self.has_ended)

    @property
    def is_s2x(self) -> bool:
        """Whether it has stopped at a frame whose length is not known."""
        return self._last.is_s2x

    @property
    def gold_code(self) -> int:
        return max(self._gold_evidence, key=self._gold_evidence.__getitem__)

    @property
    def end(self) -> float:
        """Of the frames that are made."""
        return self._waiting[min(self._waiting)].pulses.start if self._waiting else self._pulses(self._due)[0].start

    @property
    def may_be_cut_short(self) -> bool:
        """Whether its last frame may lack samples, and so lie over whatever came next."""
        return self.has_ended and not self.is_s2x and any(each.is_open for each in list(self.frames.values())[-1:])

    def make_way_for(self, newcomer: "Transmission") -> None:
        """Its open frames were worked on without the newcomer, which has no frames yet."""
        frames = list(self.frames.values())
        if self.may_be_cut_short and frames[-1].start < newcomer.end < frames[-1].end:
            frames[-1].cut_off()
        for frame in frames:
            frame.is_measured = frame.is_given
            if frame.is_open:
                frame.restart()

    def has_header_at(self, time: float) -> bool:
        return any(abs(reading.pulses.start - time) < 1 for reading in self._waiting.values())

    def read_on(self, residual: Residual, until: float) -> None:
        """Every further header before that time."""
        while not (self.has_ended or self.is_s2x):
            due, reach = self._pulses(self._due)
            if due.time(SLOT + reach) > until:
                return
            reading = self._read(residual, self._due, self._last)
            self.is_missing = reading is None
            if reading is None:
                return
            self._note(self._due, reading)

    def read_back(self, residual: Residual, since: float, of_any_length: bool) -> None:
        """Likewise, before any frame is made."""
        while (first := min(self._waiting, default=None)) is not None:
            header = self._waiting[first].header
            for length in dict.fromkeys([header.length, *(_LENGTHS if of_any_length else [])]):
                is_inside = self._pulses(first - length)[0].start >= since
                reading = self._read(residual, first - length, header) if is_inside else None
                if reading and not reading.header.is_s2x and reading.header.length == length:
                    self._note(first - length, reading)
                    break
            else:
                return

    def make_frames(self, baseband: Baseband, closing: bool, each: Map) -> list[PlFrame]:
        """Those whose samples have all come."""
        due = {}
        for index, reading in sorted(self._waiting.items()):
            pulses = self._pulses(index)[0]
            if pulses.time(reading.header.length) + pulses.reach > baseband.end and not closing:
                break
            del self._waiting[index]
            if len(self._gold_evidence) > 1:
                for code in self._gold_evidence:
                    frame = PlFrame(reading.header, pulses, self.mirrored, code, baseband)
                    self._gold_evidence[code] += gold_evidence(frame, self.prediction(index), baseband)
            due[index] = reading.header, pulses, self.mirrored, self.gold_code, baseband
        made = list(each(lambda arguments: PlFrame(*arguments), due.values()))
        self.frames.update(zip(due, made, strict=True))
        return made

    def learn(self, decoded: Sequence[PlFrame]) -> None:
        """From what those frames have measured."""
        for index, frame in self.frames.items():
            if frame in decoded and frame.bbframe is not None:
                self.has_decoded, self._gold_evidence = True, {frame.gold_code: 0.0}
                symbols, times, weights = frame.timings()
                most = 1 / (_BEST_TIMING * frame.period) ** 2
                self._timings[index] = np.array([index + symbols, times, weights * min(most / weights.sum(), 1)])

    def prediction(self, index: int) -> Prediction:
        """For the frame that begins with that symbol."""
        symbols, times, weights = np.hstack(list(self._timings.values()))
        clock = Clock.fit(symbols - index, times, weights, *self._nominal)
        frequency, error, amplitude = self._frequency, self._frequency_weight**-0.5, None
        if decoded := [at for at, frame in self.frames.items() if frame.bbframe is not None]:
            nearest = self.frames[min(decoded, key=lambda at: abs(at - index))]
            frequency, error, amplitude = nearest.frequency, 0, nearest.header_amplitude
        elif measured := [frame.header_amplitude for frame in self.frames.values() if frame.rounds]:
            amplitude = median(measured)
        pulses = Pulses(clock.start, clock.period, frequency, self.rolloff)
        return Prediction(pulses, clock, math.hypot(error, _FREQUENCY_DRIFT / clock.period), amplitude)

    def _read(self, residual: Residual, index: int, usual: Header) -> Reading | None:
        due, reach = self._pulses(index)
        near = residual(due.time(-reach) - due.reach, due.time(SLOT + reach) + due.reach)
        reading = read_header(near, due, reach, self.mirrored, usual)
        excess = reading.score - math.log(2 * reach) - OTHER_HEADER * (reading.header != usual)
        if excess < _LEAST_SCORE:
            return None
        self.evidence += excess - _CHANCE_SCORE
        return reading

    def _note(self, index: int, reading: Reading) -> None:
        self._headers += 1
        self._timings[index] = np.array([[index + SLOT / 2], [reading.pulses.time(SLOT / 2)], [reading.timing_weight]])
        self._timings = {at: each for at, each in self._timings.items() if at > index - _CLOCK_MEMORY}
        # A mean of the last few, so that it follows a drift.
        self._frequency_weight = min(self._frequency_weight, 15 * reading.frequency_weight) + reading.frequency_weight
        self._frequency += (
            (reading.pulses.frequency - self._frequency) * reading.frequency_weight / self._frequency_weight
        )
        if reading.header.is_s2x:
            self._last, self.is_missing = reading.header, True
            return
        self._waiting[index] = reading
        if index >= self._due:
            self._due, self._last = index + reading.header.length, reading.header
            self.modcod = self.modcod if reading.header.modcod is DUMMY else reading.header.modcod

    def _pulses(self, index: int) -> tuple[Pulses, float]:
        """From that symbol on, and how many symbols they may be off."""
        prediction = self.prediction(index)
        return prediction.pulses, max(4 * math.sqrt(prediction.clock.start_variance) / prediction.pulses.period, 0.5)
