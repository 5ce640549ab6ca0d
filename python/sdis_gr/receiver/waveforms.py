"""Joins the IQ of a lock's sessions, each at its own tuning, with no step in timing, phase or frequency."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from sdis_gr.dsp.interpolation import REACH, interpolate
from sdis_gr.dsp.tuning import Tuning
from sdis_gr.model.arrays import Reals, Samples
from sdis_gr.model.records import Record, Waveforms
from sdis_gr.model.tracking import SAME_RATE, SAMPLES_PER_SYMBOL
from sdis_gr.receiver.session import Step

# The band has room for a carrier 0.2 of the symbol rate off centre, and a session's may move 0.12 between checkpoints.
_STEADY_WITHIN = 0.05  # cycles a symbol
_GLIDE_SYMBOLS = 1024  # the time constant: slow against any carrier loop


@dataclass(frozen=True)
class _Oscillator:
    """From input position `start` on, its frequency settles from `frequency` to `target`, in cycles a sample."""

    start: float
    cycles: float
    frequency: float
    target: float
    time_constant: float

    def cycles_at(self, positions: Reals) -> Reals:
        elapsed = positions - self.start
        glide = (self.target - self.frequency) * self.time_constant * np.expm1(-elapsed / self.time_constant)
        return self.cycles + self.target * elapsed + glide  # type: ignore[no-any-return]

    def aimed(self, position: float, target: float) -> "_Oscillator":
        left = (self.frequency - self.target) * math.exp((self.start - position) / self.time_constant)
        cycles = float(self.cycles_at(np.array(position)) % 1)
        return replace(self, start=position, cycles=cycles, frequency=self.target + left, target=target)


class _Stream:
    """One lock's sampling instants and tuning. They are those of its first session."""

    def __init__(self, tuning: Tuning, start: float, samples_per_symbol: int) -> None:
        self.tuning = tuning
        self.spacing = tuning.period / samples_per_symbol
        self.start, self.given = start, 0
        frequency, cycles = tuning.frequency, tuning.frequency * (start - tuning.start)
        self.oscillator = _Oscillator(start, cycles, frequency, frequency, _GLIDE_SYMBOLS * tuning.period)

    @property
    def position(self) -> float:
        """Of the next sample."""
        return self.start + self.given * self.spacing

    def follow(self, carrier: float) -> None:
        """The tuning stays as it is unless Doppler would take the signals out of the band."""
        room, target = _STEADY_WITHIN / self.tuning.period, self.oscillator.target
        if abs(carrier - target) > room:
            self.oscillator = self.oscillator.aimed(self.position, carrier - math.copysign(room, carrier - target))


class _Held:
    """A session's last samples: a row for the residual, one for each signal, and maybe the residual with the tones."""

    def __init__(self, step: Step, numbers: tuple[int, ...], keep_tones: bool) -> None:
        self.tuning, self.numbers = step.before.tuning, numbers
        self.spacing = self.tuning.period / SAMPLES_PER_SYMBOL
        self.rows: NDArray[np.complex64] = np.zeros((1 + len(numbers) + keep_tones, 0), np.complex64)
        self.start = step.waveforms_start

    @property
    def end(self) -> float:
        return float(self.start + self.rows.shape[1] * self.spacing)

    def goes_on_in(self, step: Step) -> bool:
        return step.before.tuning == self.tuning and abs(step.waveforms_start - self.end) < self.spacing / 2

    def interpolate(self, first: float, spacing: float, count: int) -> list[Samples]:
        """What later calls cannot need is forgotten."""
        offset, step = (first - self.start) / self.spacing, spacing / self.spacing
        rows = [interpolate(row, offset, step, count) for row in self.rows]
        spent = min(max(math.floor(offset + count * step) - REACH, 0), self.rows.shape[1])
        self.rows, self.start = self.rows[:, spent:], self.start + spent * self.spacing
        return rows


class WaveformJoiner:
    def __init__(self, samples_per_symbol: int, keep_tones: bool) -> None:
        self._samples_per_symbol, self._keep_tones = samples_per_symbol, keep_tones
        self._stream: _Stream | None = None
        self._held: _Held | None = None

    def end_session(self, step: Step, sample_rate: float) -> list[Record]:
        """If the step begins a session: the last one's samples up to where the new one's can be interpolated."""
        held = self._held
        if held is None or not step.progress.residual.size or held.goes_on_in(step):
            return []
        records = self._give(min(held.end, step.waveforms_start + 2 * REACH * held.spacing), sample_rate)
        self._held = None
        return records

    def add(self, step: Step, numbers: tuple[int, ...], sample_rate: float) -> list[Record]:
        progress, tuning, stream = step.progress, step.before.tuning, self._stream
        if progress.residual.size:
            held = self._held = self._held or _Held(step, numbers, self._keep_tones)
            with_tones = [progress.without_signals] if self._keep_tones else []
            held.rows = np.hstack([held.rows, np.stack([progress.residual, *progress.remodulated, *with_tones])])
            if stream is None or not _can_go_on(stream, tuning, held.start):
                start = max(held.start, stream.position if stream else 0)
                stream = self._stream = _Stream(tuning, start, self._samples_per_symbol)
        if self._held is None or stream is None:
            return []
        records = self._give(self._held.end - REACH * self._held.spacing, sample_rate)
        if step.checkpoint:
            stream.follow(step.after.frequency)
        return records

    def end_lock(self, sample_rate: float) -> list[Record]:
        records = self._give(self._held.end, sample_rate) if self._held else []
        self._held = None
        return records

    def _give(self, end: float, sample_rate: float) -> list[Record]:
        stream, held = self._stream, self._held
        assert stream is not None and held is not None
        start, count = stream.position, math.ceil((end - stream.position) / stream.spacing - 1e-6)
        if count <= 0:
            return []
        positions = stream.start + (stream.given + np.arange(count)) * stream.spacing
        cycles = held.tuning.frequency * (positions - held.tuning.start) - stream.oscillator.cycles_at(positions)
        angles = (math.tau * (cycles - np.rint(cycles))).astype(np.float32)
        turn = (np.cos(angles) + 1j * np.sin(angles)) * np.float32(1 / held.tuning.scale)
        residual, *signals = (row * turn for row in held.interpolate(start, stream.spacing, count))
        stream.given += count
        left = signals.pop() if self._keep_tones else residual
        alone = {number: residual + signal for number, signal in zip(held.numbers, signals, strict=True)}
        return [Waveforms(start, sample_rate / stream.spacing, sample_rate * stream.tuning.frequency, left, alone)]


def _can_go_on(stream: _Stream, tuning: Tuning, start: float) -> bool:
    """With no gap, at the same symbol rate and on the same carrier."""
    same_rate = abs(tuning.period / stream.tuning.period - 1) < SAME_RATE
    in_band = abs(tuning.frequency - stream.oscillator.target) * tuning.period < 4 * _STEADY_WITHIN
    return same_rate and in_band and start < stream.position + stream.spacing
