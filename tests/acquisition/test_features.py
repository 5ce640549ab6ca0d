"""Each estimator on its own."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scenes import narrow_fm, narrow_noise
from scipy.signal import firwin, lfilter

from sdis_gr.acquisition.estimate.doppler import find_sweep
from sdis_gr.acquisition.estimate.interferers import find_interferers, hidden_tones
from sdis_gr.acquisition.estimate.known import find_known
from sdis_gr.acquisition.estimate.lines import CLEAR, find_lines
from sdis_gr.acquisition.estimate.repetition import find_repetition
from sdis_gr.acquisition.estimate.rings import with_rings_measured
from sdis_gr.acquisition.estimate.spectral_fit import Spectra
from sdis_gr.acquisition.estimate.symbol_rate import ANY_RATES, ClockLine, Edges, rate_from_carrier_lines
from sdis_gr.acquisition.sample_block import SampleBlock
from sdis_gr.detection.contract import UNKNOWN
from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.dsp.spectrum import find_bands, fit_shape, holds_tone, power_spectrum, survey_spectrum
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.tracking import Lock, Track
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


@pytest.mark.parametrize("modulation", [kind for kind in Modulation if not kind.turn])
def test_a_line_gives_a_signals_channel(modulation):
    sent = Transmitter(modulation, gain=2, frequency=0.013, phase=0.3, timing=0.4)
    track = find_lines(baseband(sent).samples, 0.35, [modulation] if modulation.is_multi_amplitude else Modulation)[
        0
    ].track
    if modulation.is_offset and track.time % 1 > 0.65:  # the same signal, with its axes exchanged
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


def test_what_a_known_tone_leaves_is_not_taken_for_another():
    known, times = Track(Modulation.BPSK, 0.8, 0, 0, 0.26), np.arange(1536) / 2
    residual = NOISE[: times.size] / 3 + 0.1 * np.exp(2j * np.pi * np.outer([0.2605, -0.1], times)).sum(axis=0)
    run = SimpleNamespace(residual=residual.astype(np.complex64), lock=Lock((), 0.35, 1e-3, (known,)))
    assert [tone.frequency for tone in hidden_tones(run, 0)] == pytest.approx([-0.1], abs=1e-3)


@pytest.mark.parametrize("make", [narrow_fm, narrow_noise])
def test_an_interferers_place_power_and_kind(make):
    (found,) = find_interferers(NOISE + 0.5 * make(NOISE.size, 0.1), 1.0)
    assert (found.frequency, found.power) == pytest.approx((0.2, 0.25), rel=0.1)
    assert found.has_constant_envelope == (make is narrow_fm) and 0.02 < found.bandwidth < 0.2


def test_noise_and_a_signal_hold_no_interferer():
    assert find_interferers(NOISE, 1.0) == find_interferers(baseband(Transmitter()).samples, 1.0, reach=0.4) == ()


@pytest.mark.parametrize("factor", [2, 3, 5])
def test_repeated_decisions_give_their_factor_and_their_first_symbol(factor):
    sent = np.random.default_rng(0).choice([-1, 1 + 0j], 300)
    found = find_repetition(np.repeat(sent, factor)[factor - 1 :])
    assert found.saving > 0 and (found.factor, found.first) == (factor, 1)
    assert find_repetition(sent).saving < 0 > find_repetition(np.column_stack([sent, -sent]).ravel()).saving


def test_the_sweep_of_a_band_that_fills_the_spectrum_or_not():
    for rate, sweep in ((0.3, 4e-6), (0.3, 0), (1.5, 0)):
        samples = baseband(Transmitter(sweep=4 * sweep), symbol_rate=rate, rolloff=0.2, symbols=6000).samples
        assert find_sweep(samples, find_bands(survey_spectrum(samples))[0][0]) == pytest.approx(sweep, abs=2e-8)


def test_the_rings_of_16apsk():
    sent = Transmitter(Modulation.APSK16, ring_ratio=3.15)
    true = TunedLock.of_channel((mixture := baseband(sent, es_n0_db=22)).scenario.channel, 2).lock
    run = SampleBlock(mixture.samples).run(true.mapped(lambda x: replace(x, ring_ratio=None)), 0, 2000, None)
    assert with_rings_measured(run.lock, run.signals).tracks[0].ring_ratio == pytest.approx(3.15, abs=0.06)


def test_two_clocks_give_both_signals_rates_and_gains():
    slow = Transmitter(gain=0.6, frequency=0.2, symbol_rate=0.37)
    samples = baseband(Transmitter(), slow, symbols=8000).samples
    fit = Spectra(samples, 0.9).fit([ClockLine(1, 0), ClockLine(0.37, 0, 0.2)], None).lock
    assert [(x.gain, x.frequency) for x in fit.tracks] == [pytest.approx(x, abs=0.04) for x in ((1, 0), (0.6, 0.2))]
