"""Mixtures for the receiver's tests, and what to read from its records."""

from dataclasses import replace

import numpy as np

from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.model.modulation import SEARCHED
from sdis_gr.model.records import Gap, Symbols
from sdis_gr.model.settings import Settings, parse_symbol_rates
from sdis_gr.receiver.receiver import Receiver
from sdis_gr.simulation import Scenario, Transmitter, score, simulate

RATE, SYMBOL_RATE, SAMPLES_PER_SYMBOL = 1e6, 250e3, 4
BPSK, QPSK, PSK8, OQPSK, QAM16, APSK16, PI4DQPSK = SEARCHED
FIRST = Transmitter(QPSK, gain=1, frequency=300, phase=0.4, timing=0.05)
SECOND = Transmitter(QPSK, gain=0.8, frequency=-200, phase=2, timing=0.4)
THIRD = Transmitter(QPSK, gain=0.6, frequency=900, phase=-1, timing=0.7)


def mix(*transmitters, symbols=12_000, es_n0_db=20, **fields):
    return simulate(Scenario(transmitters or (FIRST, SECOND), es_n0_db=es_n0_db, **fields), symbols)


def at_baseband(mixture, rolloff=None):
    """The true lock, and the samples under its tuning. A wider `rolloff` leaves room for carriers that move."""
    true = TunedLock.of_channel(mixture.scenario.channel, mixture.scenario.sample_rate)
    return true.lock, true.tuning.baseband(mixture.samples, rolloff or mixture.scenario.rolloff)


def both(**changes):
    return replace(FIRST, **changes), replace(SECOND, **changes)


def burst(transmitter, first, symbols=300):
    return replace(transmitter, start=seconds(first), stop=seconds(first + symbols))


def seconds(symbols):
    return symbols / SYMBOL_RATE


def receive(samples, symbol_rate=None, **settings):
    receiver = Receiver(Settings(RATE, symbol_rates=parse_symbol_rates(symbol_rate), **settings))
    return receiver.push(samples) + receiver.flush()


def of_kind(records, kind):
    return [record for record in records if isinstance(record, kind)]


def streams(records):
    pieces = {}
    for record in of_kind(records, Symbols | Gap):
        zeros = isinstance(record, Gap) and np.zeros(record.symbols * record.modulation.width, np.uint8)
        pieces.setdefault(record.signal, []).append(record.bits if zeros is False else zeros)
    return [np.concatenate(pieces[signal]) for signal in sorted(pieces)]


def scores(records, mixture):
    return score(streams(records), mixture.truths)


def narrow_noise(size, frequency, width=0.02):
    """Of unit power. Frequencies are in cycles a sample."""
    white = np.random.default_rng(5).normal(size=(size, 2)) @ [1, 1j]
    band = np.fft.ifft(white * (np.abs(np.fft.fftfreq(size) - frequency) < width / 2))
    return (band / band.std()).astype(np.complex64)


def narrow_fm(size, frequency, deviation=0.006):
    programme = narrow_noise(size, 0, deviation).real * np.sqrt(2)
    return np.exp(2j * np.pi * np.cumsum(frequency + deviation * programme)).astype(np.complex64)
