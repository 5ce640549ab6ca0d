"""Whole bands for the tests, made at their own sample rate."""

from dataclasses import replace

import numpy as np
from scenes import BPSK, FIRST, PSK8, RATE, SECOND, narrow_noise

from sdis_gr.simulation import Scenario, simulate

SIZE = 160_000
NOISE = 0.01  # in each Hz of the sample rate


def noise(size=SIZE, seed=1):
    return np.sqrt(NOISE / 2) * (np.random.default_rng(seed).normal(size=(size, 2)) @ [1, 1j])


def carrier(hz, symbol_rate, es_n0_db, *transmitters, size=SIZE, rolloff=0.35):
    """Without noise. The Es/N0 is that of the first signal in `noise`."""
    gain = np.sqrt(10 ** (es_n0_db / 10) * NOISE * symbol_rate / RATE)
    sent = tuple(replace(x, gain=gain * x.gain, frequency=hz + x.frequency / 5) for x in transmitters or (FIRST,))
    scenario = Scenario(sent, RATE, symbol_rate, rolloff, np.inf, seed=abs(round(hz)))
    return simulate(scenario, round(size * symbol_rate / RATE))


def added(*parts, size=SIZE):
    return sum((getattr(each, "samples", each)[:size] for each in parts), noise(size)).astype(np.complex64)


PAIR = carrier(-300e3, 100e3, 21, FIRST, SECOND)
SLOW = carrier(-180e3, 25e3, 12, replace(FIRST, modulation=BPSK))
WIDE = carrier(200e3, 125e3, 22, replace(FIRST, modulation=PSK8))
UNDER = 0.04 * narrow_noise(SIZE, 0.23, 0.01)
BAND = added(PAIR, SLOW, WIDE, UNDER, 0.05 * np.exp(2j * np.pi * 0.4 * np.arange(SIZE)))
