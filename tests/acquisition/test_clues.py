"""Each source of clues on its own."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import firwin, lfilter

from sdis_gr.acquisition.estimate.known import find_known
from sdis_gr.acquisition.estimate.lines import CLEAR, find_lines
from sdis_gr.acquisition.estimate.symbol_rate import ANY_RATES, Edges, rate_from_carrier_lines
from sdis_gr.detection.contract import UNKNOWN
from sdis_gr.dsp.spectrum import find_bands, fit_shape, holds_tone, power_spectrum, survey_spectrum
from sdis_gr.model.modulation import Modulation
from sdis_gr.receiver.known_buffer import KnownBitBuffer
from sdis_gr.simulation import Scenario, Transmitter, simulate

QPSK = Modulation.QPSK


def baseband(*transmitters, symbol_rate=1.0, symbols=4000, **fields):
    return simulate(Scenario(transmitters, sample_rate=2, symbol_rate=symbol_rate, **fields), symbols)


NOISE = baseband(symbols=20_000).samples


def test_a_band_and_its_shape():
    mixture = baseband(Transmitter(frequency=-0.8), symbol_rate=0.3, rolloff=0.5, es_n0_db=15, symbols=10_000)
    (band,), _ = find_bands(survey_spectrum(mixture.samples))
    shape = fit_shape(power_spectrum(mixture.samples, 512), band.centre, band.width, None, fixed_width=False)
    assert (shape.centre, shape.width) == pytest.approx((-0.4, 0.15), abs=0.003)
    assert (shape.rolloff, shape.floor) == pytest.approx((0.5, mixture.scenario.noise), rel=0.12)


def test_noise_and_a_tone_are_no_bands():
    with_tone = survey_spectrum(NOISE + np.exp(1j * np.arange(NOISE.size)).astype(np.complex64) / 10)
    assert find_bands(survey_spectrum(NOISE))[0] == find_bands(with_tone)[0] == []
    assert holds_tone(with_tone) and not holds_tone(survey_spectrum(NOISE))


@pytest.mark.parametrize(("rate", "centre"), [(0.4, 0.2), (0.85, 0), (1.17, 0), (2.1, -0.5)])
def test_the_clock_line_gives_the_rate_and_its_edges_the_centre(rate, centre):
    mixture = simulate(Scenario((Transmitter(frequency=centre),), sample_rate=6, symbol_rate=rate), 4000)
    edges = Edges(mixture.samples, 6)
    assert max(edges.clock_lines(ANY_RATES), key=lambda line: line.excess).rate == pytest.approx(rate, rel=5e-5)
    assert edges.centre(rate, None) == pytest.approx(centre, abs=0.05 * rate)


def test_noise_has_no_clock_line_whatever_its_passband():
    audio = lfilter(firwin(255, 0.2), 1, NOISE).astype(np.complex64)
    assert Edges(NOISE, 6).clock_lines(ANY_RATES) == Edges(audio, 6).clock_lines(ANY_RATES) == []


def test_carrier_lines_give_the_rate_when_the_clock_lines_cancel():
    pair = Transmitter(frequency=0.002), Transmitter(timing=0.5)
    samples = baseband(*pair, symbol_rate=1.01, symbols=10_000).samples
    assert Edges(samples, 2).clock_lines([1.0]) == []
    assert rate_from_carrier_lines(samples, 0.35, 0.05) == pytest.approx(1.01, abs=3e-5)


@pytest.mark.parametrize("modulation", Modulation)
def test_a_line_gives_a_signals_channel(modulation):
    sent = Transmitter(modulation, gain=2, frequency=0.013, phase=0.3, timing=0.4)
    track = find_lines(baseband(sent).samples, 0.35, [modulation] if modulation.is_dense else Modulation)[0].track
    if modulation.staggered and track.time % 1 > 0.65:  # the same signal, with its axes exchanged
        track = replace(track, time=track.time - 0.5, phase=track.phase + np.pi * (0.5 - 0.013))
    assert track.modulation is modulation
    assert (track.gain, track.time % 1) == pytest.approx((2, 0.4), rel=0.06 if modulation.is_psk else 0.1)
    assert track.frequency == pytest.approx(0.013, abs=1e-5)
    assert np.cos(modulation.line_power * (track.phase - 0.3 - 2 * np.pi * 0.013 * track.time)) > 0.95


@pytest.mark.parametrize("size", [40, None])
def test_noise_has_no_clear_line(size):
    assert all(line.excess < CLEAR for line in find_lines(NOISE[:size], 0.35, Modulation))


def test_known_bits_are_found_with_their_true_phase():
    mixture = baseband(Transmitter(frequency=0.02, phase=2.5, timing=0.3), Transmitter(timing=0.6))
    known = KnownBitBuffer()
    for piece in np.array_split(np.concatenate([np.zeros(2 * 777, np.uint8), mixture.truths[0].bits]), 7):
        known.append(piece)
    track = find_known(mixture.samples, 0.35, known, Modulation, range(-5000, 5000))
    assert track.modulation is QPSK and track.known_index - track.time == pytest.approx(777 - 0.3, abs=0.03)
    assert np.cos(track.phase - 2.5 - 2 * np.pi * 0.02 * track.time) > 0.99
    assert find_known(NOISE, 0.35, known, Modulation, range(-5000, 5000)) is None


def test_forgotten_and_future_bits_are_unknown():
    known = KnownBitBuffer()
    for piece in ([1, 1, 1], [0, 0, 0], [0, 1]):
        known.append(np.array(piece))
    known.forget_before(4)
    assert known.points(QPSK, 0, 5).tolist() == [UNKNOWN, UNKNOWN, 2, 3, UNKNOWN]
