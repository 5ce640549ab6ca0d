"""The demodulator from a known channel, without acquisition."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scenes import BPSK, FIRST, OQPSK, PSK8, QPSK, SECOND, THIRD, at_baseband, both, mix
from scipy.special import erfc

from sdis_gr.detection import _kernel
from sdis_gr.detection.contract import UNKNOWN
from sdis_gr.detection.whitened import ROUGH, WhitenedDemodulator
from sdis_gr.model.pulse import root_raised_cosine
from sdis_gr.model.settings import EFFORTS
from sdis_gr.model.tracking import Lock, Track
from sdis_gr.simulation import Echo, score

pytestmark = pytest.mark.kernel


def demodulate(mixture, **options):
    lock, baseband = at_baseband(mixture)
    progress = WhitenedDemodulator(lock, **options).flush(baseband)
    return progress, score([signal.bits for signal in progress.signals], mixture.truths)


def mean_ber(scores):
    return np.mean([each.ber for each in scores])


def noise(size, variance, seed):
    return np.random.default_rng(seed).normal(0, np.sqrt(variance / 2), 2 * size).view(complex)


def test_one_signal_has_the_textbook_error_rate_and_soft_bits():
    progress, (result,) = demodulate(mix(FIRST, es_n0_db=7, symbols=30_000))
    assert result.ber == pytest.approx(erfc(np.sqrt(10**0.7 / 2)) / 2, rel=0.12)
    # The most significant bit of GNU Radio's QPSK leans towards points 0 and 1.
    (signal,) = progress.signals
    exact = 2 * (signal.estimates * (1 - 1j)).real / progress.lock.noise
    weak = np.abs(exact) < 6
    assert np.std(signal.soft[::2][weak] - exact[weak]) < 0.5


@pytest.mark.parametrize("seed", range(8))
def test_a_short_block_is_decided_as_by_exhaustive_search(seed):
    symbols, variance = 6, 0.25
    tracks = Track(BPSK, 1, 8.1, 0.3, 0.01), Track(BPSK, 0.9, 8.45, 0.9, -0.02)
    time = np.arange(2 * 24) / 2
    pulses = np.array(
        [
            track.gain
            * root_raised_cosine(time - track.time - k, 0.35)
            * np.exp(1j * (track.phase + 2 * np.pi * track.frequency * (time - track.time)))
            for track in tracks
            for k in range(-8, 16)
        ]
    ).reshape(2, 24, -1)
    # All but a few symbols of each signal are known, which leaves 4,096 sequences to try.
    sent = np.random.default_rng(seed).choice([1, -1], (2, 24))
    samples = np.tensordot(sent, pulses) + noise(time.size, 2 * variance, seed)
    open_ones = slice(8, 8 + symbols)
    rest = samples - np.tensordot(sent, pulses) + np.tensordot(sent[:, open_ones], pulses[:, open_ones])
    sequences = np.array(list(product([1, -1], repeat=2 * symbols)))
    misfit = np.abs(rest - sequences @ pulses[:, open_ones].reshape(2 * symbols, -1)) ** 2
    likeliest = sequences[misfit.sum(axis=1).argmin()].reshape(2, symbols)

    demodulator = WhitenedDemodulator(Lock(tracks, 0.35, variance).at(0), EFFORTS[-1], uncertainty=1e-3)
    for signal, points in enumerate((sent < 0).astype(np.uint8)):
        points[open_ones] = UNKNOWN
        demodulator.push_known(signal, points)
    decided = [BPSK.to_points(signal.bits)[open_ones] for signal in demodulator.flush(samples).signals]
    assert_array_equal(decided, likeliest < 0)


@pytest.mark.parametrize(
    ("modulations", "es_n0_db"),
    [((BPSK, BPSK), 16), ((QPSK, QPSK), 20), ((PSK8, BPSK), 20), ((PSK8, PSK8), 25), ((QPSK, PSK8, BPSK), 28)],
)
def test_any_mix_of_modulations(modulations, es_n0_db):
    kinds = zip((FIRST, SECOND, THIRD), modulations, strict=False)
    progress, scores = demodulate(mix(*(replace(t, modulation=m) for t, m in kinds), es_n0_db=es_n0_db, symbols=6000))
    assert progress.lost is None and mean_ber(scores) < 1e-3
    assert [signal.estimates.size for signal in progress.signals] == [6000] * len(modulations)


@pytest.mark.parametrize("es_n0_db", [11, 14, 17])
def test_soft_bits_foretell_the_error_rate(es_n0_db):
    progress, scores = demodulate(mix(es_n0_db=es_n0_db, symbols=30_000))
    expected = sum(signal.expected_errors for signal in progress.signals)
    assert 0.5 < expected / sum(each.errors for each in scores) < 2
    for signal in progress.signals:
        assert_array_equal(signal.soft > 0, signal.bits)
        assert signal.expected_errors == pytest.approx(np.sum(1 / (1 + np.exp(np.abs(signal.soft)))), rel=1e-3)


def test_more_effort_makes_fewer_errors():
    mixture = mix(es_n0_db=17, symbols=20_000)
    least, most = (mean_ber(demodulate(mixture, effort=effort)[1]) for effort in (EFFORTS[0], EFFORTS[-1]))
    assert most < least / 1.5


def test_the_tracker_converges_from_a_rough_estimate():
    lock, baseband = at_baseband(mix(symbols=5000))
    rough = lock.having(
        replace(t, gain=1.1 * t.gain, time=t.time + 0.05, phase=t.phase + 0.12, frequency=t.frequency + 5e-5)
        for t in lock.tracks
    )
    found = WhitenedDemodulator(replace(rough, noise=3 * lock.noise), uncertainty=ROUGH).push(baseband).lock
    assert found.noise == pytest.approx(lock.noise, rel=0.15)
    for track, start in zip(found.tracks, lock.tracks, strict=True):
        true = start.at(track.time - 0.5)
        assert (track.gain, track.time) == pytest.approx((true.gain, true.time), abs=0.015)
        assert abs(np.angle(np.exp(1j * (track.phase - true.phase)))) < 0.03
        assert track.frequency == pytest.approx(true.frequency, abs=1e-5)


@pytest.mark.parametrize("modulations", [(QPSK, QPSK), (OQPSK, QPSK), (OQPSK, OQPSK)])
def test_symbols_that_slide_past_each_other_are_neither_lost_nor_repeated(modulations):
    first, second = (replace(t, modulation=m) for t, m in zip((FIRST, SECOND), modulations, strict=True))
    mixture = mix(replace(first, clock_ppm=150), replace(second, clock_ppm=-150, gain=0.5), es_n0_db=24)
    progress, scores = demodulate(mixture)
    assert [(each.breaks, each.delay) for each in scores] == [(0, 0)] * 2 and mean_ber(scores) < 1e-3
    assert progress.signals[0].estimates.size - progress.signals[1].estimates.size in (3, 4)


@pytest.mark.parametrize(
    "second",
    [
        replace(SECOND, clock_ppm=20),
        replace(SECOND, modulation=OQPSK, gain=0.6),
        replace(SECOND, symbol_rate=200e3, clock_ppm=20),
        replace(SECOND, symbol_rate=92_490, frequency=4e4),
        replace(SECOND, symbol_rate=15_625, gain=0.25, frequency=-6e4),
        replace(SECOND, modulation=OQPSK, symbol_rate=20_750, gain=0.3, frequency=9e4),
    ],
)
def test_a_whitening_that_is_used_again_adds_no_noise(second):
    mixture = mix(FIRST, second, es_n0_db=20, symbols=60_000)
    lock, baseband = at_baseband(mixture)
    demodulator = WhitenedDemodulator(lock)
    noises = [demodulator.push(piece).lock.noise for piece in np.array_split(baseband, 12)]
    assert 10 * np.log10(np.mean(noises[4:]) / lock.noise) < 0.25


@pytest.mark.parametrize(("es_n0_db", "symbol_rate"), [(27, 192e3), (32, 92_490), (40, 192e3)])
def test_sharp_pulses_of_unequal_rates_stay_locked_however_clean_they_are(es_n0_db, symbol_rate):
    mixture = mix(FIRST, replace(SECOND, symbol_rate=symbol_rate), es_n0_db=es_n0_db, rolloff=0.2, symbols=20_000)
    progress, scores = demodulate(mixture)
    assert progress.lost is None and mean_ber(scores) < 1e-4


def test_fast_phase_noise_is_learned_and_followed():
    progress, scores = demodulate(mix(*both(phase_noise=2e-4), symbols=8000), uncertainty=ROUGH)
    assert progress.lost is None and mean_ber(scores) < 1e-3
    assert all(track.phase_noise > 3e-5 for track in progress.lock.tracks)


def test_learning_the_pulse_takes_an_echo_out():
    mixture = mix(echo=Echo(1.3, 0.12), es_n0_db=24)
    learned, held = (demodulate(mixture, learn_pulses=learn, watch_lock=False)[0].lock.noise for learn in (True, False))
    assert learned < 1.3 * mixture.scenario.noise < held / 2


def test_the_residual_and_the_signals_add_up_to_the_baseband():
    mixture = mix(symbols=3000)
    lock, baseband = at_baseband(mixture)
    progress = WhitenedDemodulator(lock, waveforms=True).flush(baseband)
    assert_allclose(progress.residual + sum(progress.remodulated), baseband, atol=1e-4)
    assert np.var(progress.residual[50:-50]) == pytest.approx(2 * mixture.scenario.noise, rel=0.2)


def test_output_does_not_depend_on_the_cuts():
    lock, baseband = at_baseband(mix(es_n0_db=15, symbols=4000))
    whole = WhitenedDemodulator(lock)
    expected = [whole.push(baseband), whole.flush()]
    cut = WhitenedDemodulator(lock)
    pieces = np.split(baseband, np.sort(np.random.default_rng(0).integers(baseband.size, size=60)))
    got = [*map(cut.push, pieces), cut.flush()]
    for signal in range(2):
        assert_array_equal(*(np.concatenate([p.signals[signal].soft for p in run]) for run in (got, expected)))


@pytest.mark.parametrize("after", ["silence", "noise", "lost samples"])
def test_nothing_from_after_a_loss_is_given_out(after):
    lock, baseband = at_baseband(mix(symbols=8000))
    tail = {"silence": np.zeros(8000), "noise": noise(8000, 1.6, 0), "lost samples": 1j**0.5 * baseband[8001:]}[after]
    progress = WhitenedDemodulator(lock).flush(np.concatenate([baseband[:8000], tail]))
    assert progress.lost and all(3700 < signal.estimates.size <= 4010 for signal in progress.signals)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("level", [0, 1e-6, 1, 1e3])
def test_hopeless_input_neither_crashes_nor_shows_evidence(seed, level):
    rng = np.random.default_rng(seed)
    tracks = tuple(
        Track(rng.choice([BPSK, QPSK, PSK8]), 0.7, rng.uniform(0, 2), 0, rng.normal(0, 0.1), rng.uniform(0.992, 1.008))
        for _ in range(1 + seed % 3)
    )
    demodulator = WhitenedDemodulator(Lock(tracks, 0.35, 0.01), uncertainty=ROUGH, watch_lock=False, waveforms=True)
    progress = demodulator.flush(level * noise(3001, 1, seed))
    assert progress.evidence < 0.25 and all(np.isfinite(signal.soft).all() for signal in progress.signals)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("level", [0, 1, 1e3])
def test_hopeless_input_at_any_rates_still_gives_bits(seed, level):
    rng = np.random.default_rng(seed)
    periods = 1, *rng.uniform(1, 17, 1 + seed % 2)
    tracks = tuple(Track(rng.choice([OQPSK, PSK8]), 0.7, rng.uniform(0, 1), 0, rng.normal(0, 0.2), x) for x in periods)
    demodulator = WhitenedDemodulator(Lock(tracks, 0.05, 1e-4), uncertainty=ROUGH, watch_lock=False)
    for signal in demodulator.flush(level * noise(4001, 1, seed)).signals:
        assert signal.bits.max(initial=0) <= 1 and np.isfinite(signal.soft).all()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("modulations", "es_n0_db"), [((QPSK,), 8), ((BPSK, BPSK), 11), ((QPSK, QPSK), 17), ((QPSK, BPSK, QPSK), 22)]
)
def test_the_lone_paths_short_cut_decides_as_the_full_search(modulations, es_n0_db, seed):
    signals = (replace(t, modulation=m) for t, m in zip((FIRST, SECOND, THIRD), modulations, strict=False))
    lock, baseband = at_baseband(mix(*signals, es_n0_db=es_n0_db, symbols=8000, seed=seed))
    full = WhitenedDemodulator(lock)
    full.push_known(0, np.full(9000, UNKNOWN))  # tells nothing, but rules the short cut out
    for short, long in zip(*(each.flush(baseband).signals for each in (WhitenedDemodulator(lock), full)), strict=True):
        # The two round their costs differently, so a tie (the lowest step of a soft bit) may fall either way.
        preferred = np.maximum(np.abs(short.soft), np.abs(long.soft)) > 1 / 8
        assert_array_equal(short.bits[preferred], long.bits[preferred])
        assert np.mean(np.abs(short.soft - long.soft) > 0.3) < 0.002
        assert np.mean(np.abs(long.soft) < 6) > 1e-4  # there were rivals to get wrong


@pytest.mark.parametrize("target", sorted(_kernel.simd_targets(), key=_kernel.simd_targets().get)[:-1])
@pytest.mark.parametrize("change", [{}, {"modulation": PSK8}, {"modulation": OQPSK}, {"symbol_rate": 190e3}])
def test_every_simd_target_decides_as_the_plainest_does(target, change):
    mixture = mix(FIRST, replace(SECOND, **change), es_n0_db=19, symbols=2000)
    targets, results = _kernel.simd_targets(), []
    try:
        for each in (targets[target], max(targets.values())):
            _kernel.use_simd_target(each)
            results.append(demodulate(mixture)[0].signals[1])
    finally:
        _kernel.use_simd_target(0)
    assert_array_equal(results[0].bits, results[1].bits)
    assert np.mean(np.abs(results[0].soft - results[1].soft) > 0.3) < 0.01


@pytest.mark.parametrize("change", [{"time": -1}, {"time": 3}, {"period": 21}, {"gain": np.nan}, {"response": (1j,)}])
def test_a_bad_track_is_refused(change):
    with pytest.raises(ValueError, match="track|response"):
        WhitenedDemodulator(Lock((replace(Track(QPSK, 1, 0, 0, 0), **change),), 0.35, 0.01))
