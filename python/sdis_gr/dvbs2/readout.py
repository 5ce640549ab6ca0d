"""What frames say in a user's terms: their channel, their bits as sent on the air, and their waveforms."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from sdis_gr.dsp.interpolation import REACH, interpolate
from sdis_gr.dsp.tuning import Tuning
from sdis_gr.dvbs2._kernel import BLOCK_TIME
from sdis_gr.dvbs2.baseband import BLOCK
from sdis_gr.dvbs2.detector import detect_alone
from sdis_gr.dvbs2.frame import PlFrame
from sdis_gr.dvbs2.session import ROOM, Session
from sdis_gr.dvbs2.transmission import Transmission
from sdis_gr.model.channel import Channel, SignalChannel
from sdis_gr.model.modcod import DUMMY
from sdis_gr.model.records import Record, Symbols, Waveforms
from sdis_gr.model.settings import Settings
from sdis_gr.model.tracking import SAMPLES_PER_SYMBOL
from sdis_gr.receiver.residual import BINS, FULL_SYMBOLS, THINNING, ResidualSampler

_SAMPLED = 7  # one bit in so many gives the error rate. It has no factor in common with a symbol's width


def channel_of(frames: Mapping[Transmission, PlFrame], time: float, session: Session, sample_rate: float) -> Channel:
    tuning, signals = session.tuning, []
    for transmission, frame in frames.items():
        modcod = transmission.modcod if frame.header.modcod is DUMMY else frame.header.modcod
        symbols = (time - frame.start) / frame.period
        block = min(max(int(symbols // BLOCK), 0), frame.log_gains.size - 1)
        turns = frame.pulses.frequency * (time - frame.start) + tuning.frequency * tuning.period * time
        turns += (frame.frequency - frame.pulses.frequency) * (symbols - BLOCK * block) * frame.period
        csi = SignalChannel(
            modcod.modulation,
            symbol_rate=sample_rate / (tuning.period * frame.period),
            frequency=sample_rate * math.remainder(tuning.frequency + frame.frequency / tuning.period, 1),
            gain=frame.amplitude / math.sqrt(SAMPLES_PER_SYMBOL * frame.period) / tuning.scale,
            phase=(math.tau * turns + frame.log_gains[block].imag + modcod.turn) % math.tau,
            timing=-symbols % 1,
            rolloff=transmission.rolloff if len({each.rolloff for each in frames}) > 1 else None,
            ring_ratio=modcod.ring_ratios[0] if len(modcod.ring_ratios) == 1 else None,
            modcod=modcod,
        )
        signals.append(csi)
    noise = session.window.measured_noise(frames.values())
    noise /= SAMPLES_PER_SYMBOL * min(frame.period for frame in frames.values()) * tuning.scale**2
    return Channel(tuple(signals), next(iter(frames)).rolloff, noise, tuning.position(time) / sample_rate)


def symbols_of(frame: PlFrame, tuning: Tuning) -> Symbols:
    """As signal 0. Headers and pilots too, each from its own estimate and in the labels that any other signal has."""
    modcod, count = frame.header.modcod, frame.stop
    modulation, turn = modcod.modulation, cmath.exp(-1j * modcod.turn)
    points = modcod.points if modcod.ring_ratios else modulation.constellation[np.argsort(modulation.labels)]
    estimates = frame.levelled_estimates()[:count] * np.complex64(turn)
    soft = np.zeros(count * modulation.width, np.float32)
    run = SimpleNamespace(start=0.0, period=1.0, first=0, stop=count, width=modulation.width, extrinsic=soft)
    run.matched, run.gains, run.known = estimates, np.ones_like(estimates), np.zeros(count, np.uint8)
    run.points, run.priors = points.astype(np.complex64), np.zeros_like(soft)
    run.estimates = run.means = np.empty_like(estimates)
    run.precisions = run.energies = np.empty(count, np.float32)
    starts = np.arange(0, count, BLOCK_TIME)
    snrs = frame.amplitude**2 * np.add.reduceat(frame.precisions[:count], starts) / np.diff(starts, append=count)
    detect_alone(run, (1 / (snrs + 1e-9)).tolist())
    odds = np.exp(-np.minimum(np.abs(soft[::_SAMPLED]), 60))
    start, period = tuning.position(frame.start), tuning.period * frame.period
    bits, errors = (soft > 0).view(np.uint8), soft.size * float((odds / (1 + odds)).mean())
    return Symbols(0, modulation, start, period, bits, soft, estimates, errors)


def residual_spectra(session: Session, frame: PlFrame, is_sure: bool, sample_rate: float) -> list[Record]:
    """Of a frame's time, or later in a session of its first part."""
    length = (frame.end - frame.start) / (1 if frame.start < FULL_SYMBOLS else THINNING)
    part = session.window.residual(frame.start, frame.start + length)
    if not (count := part.samples.size // BINS):
        return []
    sampler, spans = ResidualSampler(session.tuning, ROOM, sample_rate), part.samples[: count * BINS].reshape(-1, BINS)
    return [replace(sampler.spectra(part.first + BINS * np.arange(count), spans), is_sure=is_sure)]


class WaveformReader:
    """From a frame on, at its symbol rate or the band's if that is clearly higher."""

    def __init__(self, session: Session, frame: PlFrame, settings: Settings) -> None:
        self._spacing = min(each.period for each in session.window.frames) / settings.iq_sps
        self._start, self._given = frame.start, 0
        self._sample_rate = settings.sample_rate

    def read(self, session: Session, numbers: Mapping[Transmission, int], until: float) -> list[Record]:
        tuning, start = session.tuning, self._start + self._given * self._spacing
        if (count := math.ceil((until - start) / self._spacing)) <= 0:
            return []
        self._given += count
        rows = []
        for keep in (None, *numbers):
            part = session.window.residual(start - REACH, until + REACH, keep)
            first, step = SAMPLES_PER_SYMBOL * start - part.first, SAMPLES_PER_SYMBOL * self._spacing
            rows.append(interpolate(part.samples, first, step, count) * np.float32(1 / tuning.scale))
        rate, alone = (
            self._sample_rate / (tuning.period * self._spacing),
            dict(zip(numbers.values(), rows[1:], strict=True)),
        )
        return [Waveforms(tuning.position(start), rate, self._sample_rate * tuning.frequency, rows[0], alone)]
