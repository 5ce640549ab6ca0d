from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scenes import mix

from sdis_gr.detection.tuned_lock import TunedLock
from sdis_gr.dsp.tuning import Tuning

pytestmark = pytest.mark.kernel


def tone(frequency, size):
    return np.exp(2j * np.pi * frequency * np.arange(size)).astype(np.complex64)


@pytest.mark.parametrize("period", [1.5, 2, 2.4, 4, 14.22, 300])
def test_a_tone_in_the_band_comes_out_tuned_scaled_and_on_time(period):
    tuning = Tuning(0, 0.1 / period, period, scale=3, dc_weight=1e9)
    baseband = tuning.baseband(tone(0.6 / period, round(300 * period)), 0.2)
    assert baseband.size == pytest.approx(600, abs=1)
    assert_allclose(baseband[60:-60], 3 * tone(0.25, baseband.size)[60:-60], atol=0.03)


@pytest.mark.parametrize("cycles_a_symbol", [1.25, 1.9, -2.3])
def test_what_would_alias_into_the_band_is_rejected(cycles_a_symbol):
    baseband = Tuning(0, 0, 7.3, 1, dc_weight=1e9).baseband(tone(cycles_a_symbol / 7.3, 4000), 0.35)
    assert np.abs(baseband[50:-50]).max() < 10 ** (-45 / 20)


def test_dc_is_learned_and_removed():
    front_end = Tuning(0, 0, 2, 1).front_end(0.35)
    frames = [front_end.push([tone(0.25, 4000) + 0.5j]) for _ in range(3)]
    assert abs(frames[0].mean()) > 0.4 and abs(frames[-1].mean()) < 1e-3


def test_faults_become_silence():
    samples = tone(0.1, 100)
    samples[[10, 50, 99]] = np.nan, np.inf, 1e30
    baseband = Tuning(0, 0, 2, 1).baseband(samples, 0.35)
    assert np.flatnonzero(np.abs(baseband) < 0.5).tolist() == [10, 50, 99] and np.isfinite(baseband).all()


def test_a_channel_is_the_same_under_any_tuning():
    channel = replace(mix(symbols=1).scenario.channel, time=0.1234567)
    state = TunedLock.of_channel(channel, 1e6)
    seen = state.under(Tuning(99_000, 0.01, 4.002, 37.0)).channel(1e6)
    again = TunedLock.of_channel(seen, 1e6).under(state.tuning)
    assert again.lock.noise == pytest.approx(state.lock.noise)
    for track, expected in zip(again.lock.tracks, state.lock.tracks, strict=True):
        fields = ("gain", "time", "frequency", "period")
        assert [getattr(track, f) for f in fields] == pytest.approx([getattr(expected, f) for f in fields])
        assert np.exp(1j * track.phase) == pytest.approx(np.exp(1j * expected.phase))
