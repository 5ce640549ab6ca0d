"""Each estimator on its own, on signals whose answer is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import firwin, lfilter

from sdis_gr.dsp.conditioning import blank_clicks
from sdis_gr.dsp.entropy import entropy_of_rings, entropy_of_spells, gaussian_entropy
from sdis_gr.dsp.envelope import has_constant_envelope
from sdis_gr.dsp.excision import excised, find_tones
from sdis_gr.dsp.peaks import running_median
from sdis_gr.dsp.prediction import prediction_error
from sdis_gr.dsp.segments import even_parts, repeats, steady_spans
from sdis_gr.dsp.slope import find_slope, levelled
from sdis_gr.dsp.spectrum import find_bands, fit_shape, power_spectrum, survey_spectrum
from sdis_gr.dsp.sweep import sweep_of_band, sweep_of_line, unswept
from sdis_gr.dsp.tuning import Tuning
from sdis_gr.simulation import Neighbour, Scenario, Transmitter, pair, simulate


def noise(size, seed=0):
    return np.random.default_rng(seed).normal(0, np.sqrt(0.5), 2 * size).astype(np.float32).view(np.complex64)


def tone(frequency, size, sweep=0):
    time = np.arange(size) - size // 2
    return np.exp(2j * np.pi * time * (frequency + sweep * time / 2)).astype(np.complex64)


def qpsk(symbols=4000, frequency=0, **fields):
    return simulate(Scenario((Transmitter(frequency=frequency),), 1, 0.1, **fields), symbols).samples


def test_a_short_burst_and_a_small_step_are_cut_out_of_long_noise():
    samples = noise(200_000)
    samples[50_000:51_200] *= 2
    samples[150_000:] *= 1.25
    assert [span.start for span in steady_spans(samples, 128)] == pytest.approx([0, 50_000, 51_200, 150_000], abs=256)
    assert steady_spans(noise(200_000), 128) == [slice(0, 200_000)]


def test_a_bursts_edges_are_placed_within_their_blocks():
    samples = noise(20_000)
    samples[5050:6250] *= 10
    assert [span.start for span in steady_spans(samples, 128)] == pytest.approx([0, 5050, 6250], abs=2)


def test_a_weak_signal_that_joins_is_seen_by_the_spread_of_the_power():
    samples = 1 + 0.15 * noise(400)
    assert even_parts(np.abs(samples) ** 2, 16) == [slice(0, 400)]
    samples[160:300] += 0.4 * tone(0.13, 140)
    assert [part.start for part in even_parts(np.abs(samples) ** 2, 16)] == pytest.approx([0, 160, 300], abs=4)


def test_silence_stays_silence_when_levelled():
    assert levelled(np.zeros(256, np.complex64), 0.7).tolist() == [0] * 256


def test_a_pattern_repeats_and_data_with_an_equal_tone_does_not():
    pattern = np.tile(noise(16), 32)
    data = noise(512, 1) + tone(0.1, 512)
    assert repeats(np.concatenate([pattern, data]), 256, shortest=8) == [True, True, False, False]


def test_clicks_are_blanked_and_the_start_of_a_burst_is_not():
    samples = noise(20_000)
    samples[[3000, 3001, 9000]] = 20
    samples[15_000:] *= 30
    assert np.flatnonzero(blank_clicks(samples[:12_000], 4) == 0).tolist() == [3000, 3001, 9000]
    assert blank_clicks(samples, 4)[10_000:].all()


def test_tones_are_found_with_their_sweeps_and_cut_out():
    samples = noise(1536) + 2j * tone(0.1, 1536, sweep=3e-6) + 0.5 * tone(-0.23, 1536)
    strong, weak = find_tones(samples, 3)
    assert (strong.amplitude, weak.amplitude) == pytest.approx((2j, 0.5), abs=0.2)
    assert (strong.frequency, weak.frequency) == pytest.approx((0.1, -0.23), abs=1e-4)
    assert strong.sweep == pytest.approx(3e-6, abs=4e-7)
    assert np.var(excised(samples)) == pytest.approx(1, abs=0.25)
    assert find_tones(noise(1536), 3) == []


def test_a_predictor_leaves_the_innovation_of_coloured_noise():
    coloured = lfilter([1], [1, -0.9j], noise(8000))
    assert np.var(coloured) > 4 and prediction_error(coloured, 1e-9) == pytest.approx(1, abs=0.05)


def test_fsk_has_a_constant_envelope_and_psk_has_none():
    steps = np.repeat(np.random.default_rng(0).choice([-0.06, 0.06], 2000), 20) + 0.2
    fsk = np.exp(2j * np.pi * np.cumsum(steps)).astype(np.complex64) + noise(40_000) / 4
    assert has_constant_envelope(fsk) and not has_constant_envelope(qpsk()) and not has_constant_envelope(noise(40_000))


def test_a_weak_peak_on_a_passband_is_a_band_of_its_own():
    audio = lfilter(firwin(255, 0.8), 1, qpsk(frequency=0.1, es_n0_db=3)).astype(np.complex64)
    bands, _ = find_bands(survey_spectrum(audio))
    assert any(abs(band.centre - 0.1) < 0.01 and 0.08 < band.width < 0.13 for band in bands)


def test_a_shape_is_fitted_through_a_slope_and_beside_a_neighbour():
    sloping, beside = (
        fit_shape(power_spectrum(qpsk(20_000, **fields), 512), 0.005, 0.1, None, fixed_width=True)
        for fields in ({"slope_db": 6}, {"neighbour": Neighbour(0.14, 20)})
    )
    assert (sloping.centre, beside.centre) == pytest.approx((0, 0), abs=0.002)
    assert sloping.room == np.inf and beside.room == pytest.approx(0.068, abs=0.005)


@pytest.mark.parametrize("period", [2, 5.3])
def test_a_channel_filter_keeps_the_signal_and_stops_its_neighbour(period):
    tuning = Tuning(0, 0, period, 1, dc_weight=1e9, channel_edge=0.68)
    inside, outside = (np.abs(tuning.baseband(tone(at / period, 4000), 0.35)[200:-200]) for at in (0.6, 0.76))
    assert inside == pytest.approx(1, abs=0.02) and outside.max() < 0.003


@pytest.mark.parametrize(("values", "medians"), [([], []), ([4], [4]), ([1, 9, 2, 3], [3, 2, 3, 2])])
def test_a_running_median_takes_arrays_shorter_than_its_window(values, medians):
    assert running_median(np.array(values, float), 3, "wrap").tolist() == medians


def test_a_narrow_signal_after_a_constant_envelope_is_not_cut_to_pieces():
    narrow = simulate(pair("qpsk", sample_rate=2.4e6, symbol_rate=72e3), 2000).samples
    samples = np.concatenate([np.exp(0.3j * np.arange(500_000)) * narrow.std() / 2, narrow]).astype(np.complex64)
    assert [span.start for span in steady_spans(samples, 128)] == pytest.approx([0, 500_000], abs=256)


@pytest.mark.parametrize("slope_db", [0, 1, -4, 7])
def test_a_slope_is_measured_and_taken_out_unless_it_is_slight(slope_db):
    scenario = pair(sample_rate=500e3, slope_db=slope_db)
    baseband = simulate(scenario, 6000).samples
    slope = find_slope(baseband, scenario.rolloff)
    assert slope == pytest.approx(slope_db * np.log(10) / 10 / 1.35 * (abs(slope_db) > 1), abs=0.2)
    assert find_slope(levelled(baseband, slope), scenario.rolloff) == 0


@pytest.mark.parametrize("sweep", [0, 2e-6, -1e-5])
def test_a_bands_sweep_is_found_from_its_edges(sweep):
    still = simulate(pair(sample_rate=2, symbol_rate=0.5, es_n0_db=18), 5000).samples
    assert sweep_of_band(unswept(still, -sweep, still.size / 2)) == pytest.approx(sweep, abs=1e-7)


def test_a_faint_band_that_stands_still_has_no_sweep():
    scenario = pair(sample_rate=2, symbol_rate=1, es_n0_db=1)
    assert not any(sweep_of_band(simulate(replace(scenario, seed=seed), 8000).samples) for seed in range(20))


def test_a_faint_lines_sweep_is_found_exactly_and_noise_has_none():
    sweep, excess = sweep_of_line(0.15 * tone(0.1, 16_000, 2.1e-6) + noise(16_000), reach=4e-6)
    assert sweep == pytest.approx(2.1e-6, abs=4e-9) and excess > 20
    assert sweep_of_line(noise(16_000), reach=4e-6) == (0, 0)


def test_noise_that_is_loud_for_a_while_has_the_mean_of_its_entropies():
    values = noise(32_000) * np.repeat([1, 10], [24_000, 8000])
    assert entropy_of_spells(values) == pytest.approx(
        0.75 * gaussian_entropy(1) + 0.25 * gaussian_entropy(100), abs=0.012
    )


def test_entropies_are_those_of_noise_and_of_points_in_noise():
    points = 1j ** np.arange(3000) + 0.1 * noise(3000)
    assert entropy_of_rings(noise(3000)) == pytest.approx(gaussian_entropy(1), abs=0.05)
    assert entropy_of_rings(points) == pytest.approx(np.log(2 * np.pi) + gaussian_entropy(0.01) / 2, abs=0.05)
