import numpy as np
import pytest
from scipy.signal import welch

from sdis_gr.simulation import decoys
from sdis_gr.simulation.decoys import KINDS, decoy

SIZE = 40_000


@pytest.fixture
def noiseless(monkeypatch):
    monkeypatch.setattr(decoys, "_gaussian", lambda _rng, size: np.zeros(size, complex))


def frequencies(samples):
    return np.angle(samples[1:] * samples[:-1].conj()) / (2 * np.pi)


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_finite_and_seeded(kind):
    samples = decoy(kind, 5000, seed=1)
    assert (samples.dtype, samples.size, np.isfinite(samples).all()) == (np.complex64, 5000, True)
    assert np.array_equal(samples, decoy(kind, 5000, seed=1))


@pytest.mark.parametrize(("kind", "tones"), [("2FSK", 2), ("4FSK", 4), ("MSK", 2)])
def test_fsk_dwells_on_evenly_spaced_tones(noiseless, kind, tones):
    samples = decoy(kind, SIZE, seed=3)
    found = frequencies(samples)
    places = (found - found.min()) / np.ptp(found) * (tones - 1)
    dwelling = places[np.abs(places - np.rint(places)) < 1e-3]
    assert np.abs(samples) == pytest.approx(1, abs=1e-5)
    assert np.bincount(np.rint(dwelling).astype(int)).min() > 0.6 * SIZE / tones


def test_msk_turns_a_quarter_in_each_symbol():
    samples = decoys._MAKERS["MSK"](np.random.default_rng(0), SIZE, 0.1)
    assert np.abs(frequencies(samples[9::10])) == pytest.approx(0.25)


def test_a_gaussian_filter_removes_the_jumps_in_frequency(noiseless):
    plain, smooth = (frequencies(decoy(kind, SIZE, seed=3)) for kind in ("MSK", "GMSK"))
    assert np.ptp(smooth) == pytest.approx(np.ptp(plain), rel=0.01)
    assert np.abs(np.diff(smooth)).max() < 0.3 * np.abs(np.diff(plain)).max()


@pytest.mark.parametrize(("kind", "lowest", "highest"), [("FSK audio", 0, 0.02), ("AFSK audio", 0.02, 0.06)])
def test_audio_has_no_negative_frequencies_even_in_its_noise(kind, lowest, highest):
    places, power = welch(decoy(kind, SIZE, seed=3), detrend=False, return_onesided=False)
    assert power[(places < -0.02) & (places > -0.48)].sum() < 1e-4 * power.sum()
    assert lowest <= places[power.argmax()] < highest


def test_bursts_are_silent_between(noiseless):
    on = np.abs(decoy("bursts of GMSK", SIZE, seed=3)) > 0
    assert 0.2 < on.mean() < 0.8 and np.count_nonzero(np.diff(on)) >= 4
