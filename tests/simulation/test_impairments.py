"""Each impairment, measured in the samples."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import welch

from sdis_gr.model.modulation import Modulation
from sdis_gr.simulation import Clicks, Echo, MixtureSource, Neighbour, Scenario, Tone, Transmitter, pair, simulate

BPSK, QPSK, *_ = Modulation
RATE, SIZE = 1e6, 40_000
SECONDS = np.arange(SIZE) / RATE


def samples_of(*transmitters, position=0, **fields):
    return MixtureSource(Scenario(transmitters, **{"es_n0_db": np.inf, **fields}), position).read(SIZE)


def carrier_of(position=0, **fields):
    return samples_of(Transmitter(**fields), position=position) / samples_of(Transmitter(), position=position)


def frequency_of(carrier):
    return np.angle(carrier[1:] / carrier[:-1]) * RATE / (2 * np.pi)


def test_steps_and_a_sweep_make_a_sawtooth_with_no_break_in_the_phase():
    carrier = carrier_of(sweep=-1e6, step=3000, step_interval=0.003)
    assert_allclose(frequency_of(carrier), -1e6 * ((SECONDS[:-1] + 0.5 / RATE) % 0.003), atol=1)


def test_steps_are_exact_however_late():
    position, interval = 10**13, Fraction(1, 1024)
    carrier = carrier_of(position, step=0.37, step_interval=float(interval))
    for sample in (0, 5000, SIZE - 1):
        time = Fraction(position + sample, 10**6)
        steps = time // interval
        cycles = Fraction(0.37) * (steps * time - interval * steps * (steps + 1) / 2) % 1
        assert carrier[sample] == pytest.approx(np.exp(2j * np.pi * float(cycles)), abs=1e-4)


def test_the_phase_jumps_at_each_interval():
    assert_allclose(carrier_of(jump=0.7, jump_interval=0.003), np.exp(0.7j * (np.arange(SIZE) // 3000)), atol=1e-4)


def test_a_rectangular_pulse_holds_its_point_and_an_edge_shares_its_sample():
    mixture = simulate(Scenario((Transmitter(pulse="rectangular", timing=0.5 + 1 / 16),), es_n0_db=np.inf), 5000)
    points, by_symbol = QPSK.constellation[QPSK.to_points(mixture.truths[0].bits)], mixture.samples.reshape(-1, 4)
    assert_allclose(by_symbol[:, 1:], np.tile(points[:, None], 3), atol=1e-6)
    assert_allclose(by_symbol[1:, 0], 0.75 * points[:-1] + 0.25 * points[1:], atol=1e-6)


def test_a_limited_pulse_keeps_only_the_phase_and_is_silent_outside_its_span():
    each = Transmitter(gain=2, start=0.01, stop=0.03)
    smooth, limited = (samples_of(replace(each, pulse=pulse), symbol_rate=25e3) for pulse in ("rrc", "limited"))
    clear = np.flatnonzero(np.abs(smooth[:29_900]) > 0.6)
    clear = clear[clear > 10_000]
    assert_allclose(limited[clear], 2 * smooth[clear] / np.abs(smooth[clear]), atol=0.02)
    assert not limited[:9970].any() and not limited[30_000:].any()


@pytest.mark.parametrize("pulse", ["rrc", "rectangular", "limited"])
def test_an_echo_repeats_any_pulse_and_the_residual_carrier(pulse):
    each = Transmitter(frequency=9e3, timing=0.1, pulse=pulse, residual_carrier=0.5)
    direct = samples_of(each, echo=Echo(1.5, 0))
    assert_allclose(samples_of(each, echo=Echo(1.5, 0.3j))[6:], direct[6:] + 0.3j * direct[:-6], atol=5e-3)


def test_manchester_sends_each_bit_and_then_its_opposite():
    payload = np.array([1, 1, 0, 1, 0], np.uint8)
    mixture = simulate(Scenario((Transmitter(BPSK, payload=payload, manchester=True),), es_n0_db=30), 5000)
    chips = BPSK.to_bits((mixture.matched().real < 0).astype(np.uint8))
    assert_array_equal(chips, np.tile(np.column_stack([payload, 1 - payload]).ravel(), 500))
    assert_array_equal(mixture.truths[0].bits, chips)
    assert_array_equal(MixtureSource(mixture.scenario).bits(0, -3, 8), [*chips[7:10], *chips[:5]])


def test_a_residual_carrier_is_in_quadrature_and_stops_with_its_signal():
    samples = samples_of(Transmitter(BPSK, gain=2, residual_carrier=0.4, stop=0.02))
    assert_allclose(samples.imag[:19_990], 0.8, atol=1e-5)
    assert not samples[20_100:].any()


def test_tones_have_their_amplitude_frequency_and_sweep():
    expected = 0.5 * np.exp(2j * np.pi * (-3e4 + 1e5 * SECONDS) * SECONDS) + 2 * np.exp(2j * np.pi * 700 * SECONDS)
    assert_allclose(samples_of(tones=(Tone(-3e4, 0.5, 2e5), Tone(700, 2))), expected, atol=1e-5)


def test_each_interval_holds_one_click_of_one_symbol():
    by_interval = np.abs(samples_of(clicks=Clicks(7, 2000), symbol_rate=25e3)).reshape(-1, 500)
    assert_array_equal(np.count_nonzero(by_interval, axis=1), 40)
    assert_allclose(by_interval[by_interval > 0], 7, rtol=1e-6)
    assert np.std(np.argmax(by_interval > 0, axis=1)) > 100


def test_a_neighbour_has_its_level_and_place_and_bits_of_its_own():
    wanted = Transmitter(gain=0.5)
    added = samples_of(wanted, neighbour=Neighbour(-3e5, 20)) - samples_of(wanted)
    assert np.var(added) == pytest.approx(25, rel=0.02)
    assert np.angle(np.vdot(added[:-1], added[1:])) * RATE / (2 * np.pi) == pytest.approx(-3e5, rel=0.01)
    assert abs(np.mean(added * np.exp(2j * np.pi * 3e5 * SECONDS) * samples_of(wanted).conj())) < 0.1


@pytest.mark.parametrize("gain", [0, 1], ids=["noise", "signal and noise"])
def test_the_passband_slopes_across_the_signals_band(gain):
    each = Transmitter(gain=gain, frequency=1e5)
    (frequencies, sloped), (_, level) = (
        welch(samples_of(each, es_n0_db=10, slope_db=slope), RATE, detrend=False, return_onesided=False)
        for slope in (6, 0)
    )
    expected = 6 * np.clip((frequencies - 1e5) / (1.35 * 250e3), -0.5, 0.5)
    inside = np.abs(frequencies) < 0.47 * RATE
    assert_allclose(10 * np.log10(sloped / level)[inside], expected[inside], atol=0.1)


def test_a_late_q_and_a_mirror_change_nothing_else():
    each = Transmitter(frequency=5e4, phase=1, phase_noise=1e-4)
    plain, late, mirrored = (samples_of(each, es_n0_db=9, **x) for x in ({}, {"late_q": True}, {"mirrored": True}))
    assert_array_equal(late[1:], plain.real[1:] + 1j * plain.imag[:-1])
    assert_array_equal(mirrored, plain.conj())
    (csi,) = Scenario((each,), mirrored=True).channel.signals
    assert (csi.frequency, csi.phase) == (-5e4, -1)


@pytest.mark.parametrize("phase_noise", [0, 1e-4])
def test_any_cutting_gives_the_same_samples(phase_noise):
    moving = {"step": 900, "step_interval": 0.007, "jump": 1, "jump_interval": 0.011, "phase_noise": phase_noise}
    each = Transmitter(BPSK, pulse="limited", manchester=True, residual_carrier=0.2, **moving)
    others = {"tones": (Tone(1e3, 1, 50),), "clicks": Clicks(9, 300), "neighbour": Neighbour(3e5, 0)}
    scenario = replace(pair(slope_db=5, late_q=True, mirrored=True, **others), transmitters=(each,))
    source, whole = MixtureSource(scenario), MixtureSource(scenario).read(SIZE)
    assert_array_equal(np.concatenate([source.read(count) for count in (1, 0, 8191, 3, 20_000, 11_805)]), whole)
    if not phase_noise:
        assert_array_equal(MixtureSource(scenario, 17_000).read(9000), whole[17_000:26_000])
