"""What lies under a carrier is found in its residual, and our own misfit is not."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import FIRST, RATE, SECOND, SYMBOL_RATE, mix, narrow_noise

from sdis_gr import separate, separate_stream
from sdis_gr.dsp.waterfall import Waterfall, periodograms, strongest_excess
from sdis_gr.simulation import pair, simulate

SIZE = 240_000
TIMES = np.arange(SIZE)


def alone(es_n0_db=17, sender=FIRST, **fields):
    return mix(sender, symbols=SIZE // 4, es_n0_db=es_n0_db, **fields).samples


def others(samples, **options):
    result = separate(samples, RATE, **options)
    assert result.locked
    return result.others


def test_noise_gives_a_tile_less_often_than_asked_and_a_faint_block_gives_its_own():
    rng = np.random.default_rng(0)

    def ratios():
        return periodograms(rng.normal(size=(128, 64, 2)) @ [1, 1j]).reshape(16, 8, 64).mean(axis=1) / 2

    assert sum(bool(strongest_excess(ratios(), 8, 64, 0.05)) for _ in range(200)) <= 10
    raised = ratios()
    raised[4:12, 16:32] *= 1.5
    tile = strongest_excess(raised, 8, 64, 1e-4)
    assert (tile.rows, tile.bins) == (slice(4, 12), slice(16, 32))


def test_a_waterfall_keeps_the_mean_and_the_times_in_few_rows():
    waterfall, spectra = Waterfall(2, 8), np.repeat(np.arange(100.0), 2).reshape(100, 2)
    for part in np.array_split(np.arange(100), 7):
        waterfall.add(spectra[part], 10.0 * part, 10)
    assert waterfall.rows[:, 0].tolist() == [7.5 + 16 * row for row in range(6)] and waterfall.mean[1] == 49.5
    assert waterfall.spans[-1].tolist() == [800, 960]


@pytest.mark.parametrize("place", [-9, -4, 1.3, 6.6])
def test_a_tenth_of_the_band_lifted_by_1_db_takes_time_to_find(place):
    level_db = -17 + 10 * np.log10(0.1 * 0.26)
    samples = alone() + 10 ** (level_db / 20) * narrow_noise(SIZE, place / 100, 0.025)
    (found,) = others(samples)
    assert (found.kind, found.on_air) == ("noise-like", ((0, SIZE),))
    assert (found.frequency / 1e4, found.bandwidth / 1e4, found.level_db) == pytest.approx(
        (place, 2.5, level_db), abs=1
    )
    assert others(samples[:16_000]) == ()


def test_a_carrier_as_wide_as_its_host_shows_in_the_noise():
    (found,) = others(alone(14) + 10 ** (-12 / 20) * alone(60, replace(SECOND, gain=1), seed=4))
    assert found.bandwidth == pytest.approx(SYMBOL_RATE, rel=0.01) and found.level_db == pytest.approx(-12, abs=0.7)


def test_an_interferer_has_its_times_on_the_air_however_the_input_is_cut():
    on = ((TIMES > 60_000) & (TIMES < 100_000)) | (TIMES > 200_000)
    samples = alone() + 0.1 * on * narrow_noise(SIZE, 0.05, 0.01)
    (found,) = others(samples)
    assert np.ravel(found.on_air) == pytest.approx([60_000, 100_000, 200_000, SIZE], abs=5000)
    assert found.level_db == pytest.approx(-20, abs=1)
    *_, last = separate_stream(np.array_split(samples, 31), RATE)
    assert [(x.on_air, x.level_db) for x in last.others] == [(found.on_air, pytest.approx(found.level_db))]


def test_a_sweeping_tone_is_one_other_as_wide_as_its_sweep():
    (found,) = others(alone() + 0.3 * np.exp(2j * np.pi * (0.01 * TIMES + 0.01 * TIMES**2 / SIZE)))
    assert found.kind == "tone" and (found.frequency, found.bandwidth) == pytest.approx((2e4, 2e4), abs=1e3)


def test_a_tone_too_faint_to_cancel_is_still_a_tone():
    (found,) = others(alone() + 0.02 * np.exp(2j * np.pi * 0.03 * TIMES))
    assert (found.kind, found.frequency / 1e3, found.level_db) == (
        "tone",
        pytest.approx(30, abs=1),
        pytest.approx(-34, abs=1),
    )


MISFITS = {
    "a sharp pulse at 35 dB": lambda: alone(35, rolloff=0.15),
    "wrong decisions": lambda: mix(symbols=SIZE // 4, es_n0_db=12).samples,
    "phase noise": lambda: alone(28, replace(FIRST, phase_noise=1e-3)),
    "a sloping passband": lambda: alone(20, slope_db=4),
    "the edge of a radio's filter": lambda: np.fft.ifft(
        np.fft.fft(alone()) * np.where(np.fft.fftfreq(SIZE) > 0.16, 0.3, 1)
    ),
    "unequal rates": lambda: mix(FIRST, replace(SECOND, symbol_rate=6e4, gain=0.6), es_n0_db=28).samples,
}


@pytest.mark.parametrize("name", MISFITS)
def test_our_own_misfit_is_no_interferer(name):
    assert others(MISFITS[name]()) == ()


def test_dvb_s2_is_looked_under_too():
    samples = simulate(pair(link="dvb-s2", es_n0_db=9), 140_000).samples
    (found,) = others(samples + 0.06 * narrow_noise(samples.size, 0.05, 0.02), link="dvb-s2")
    assert (found.frequency / 1e4, found.level_db) == pytest.approx((5, -24.4), abs=1)
    assert others(samples, link="dvb-s2") == ()
