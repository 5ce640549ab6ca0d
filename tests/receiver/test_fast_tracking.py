"""The demodulator on carriers that jump, fade, start and stop, from a known channel."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import BPSK, FIRST, PSK8, QPSK, SECOND, SYMBOL_RATE, at_baseband, both, mix, seconds

from sdis_gr.detection.whitened import ROUGH, WhitenedDemodulator
from sdis_gr.model.tracking import Track
from sdis_gr.simulation import Tone, score

pytestmark = pytest.mark.kernel

ALWAYS = 10**6
LINKS = {
    "one BPSK": ((replace(FIRST, modulation=BPSK),), 12),
    "one 8PSK": ((replace(FIRST, modulation=PSK8),), 22),
    "two BPSK": (both(modulation=BPSK), 17),
    "two QPSK": (both(), 21),
}
FAULTS = {
    "a small step": {"step": 0.01 * SYMBOL_RATE, "step_interval": seconds(400.3)},
    "a step of a tenth of the rate": {"step": 0.1 * SYMBOL_RATE, "step_interval": seconds(400.3)},
    "a jump": {"jump": 0.3, "jump_interval": seconds(250.6)},
    "a fade": {"fading_db": 3, "fading_rate": SYMBOL_RATE / 900},
    "Doppler correction's sawtooth": {
        "sweep": -7e-5 * SYMBOL_RATE**2,
        "step": 0.0084 * SYMBOL_RATE,
        "step_interval": seconds(120),
    },
}


def errors(progress, mixture):
    return [each.errors for each in score([signal.bits for signal in progress.signals], mixture.truths)]


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("link", LINKS)
def test_fast_tracking_follows_what_slow_tracking_loses(link, fault):
    transmitters, es_n0_db = LINKS[link]
    mixture = mix(*(replace(each, **FAULTS[fault]) for each in transmitters), es_n0_db=es_n0_db, symbols=750)
    lock, baseband = at_baseband(mixture, rolloff=1)
    fast, slow = (WhitenedDemodulator(lock, fast_rows=rows).flush(baseband) for rows in (ALWAYS, None))
    assert fast.lost is None and sum(errors(fast, mixture)) <= 4
    assert slow.lost or slow.evidence < fast.evidence


@pytest.mark.parametrize("at", [207, 213, 220, 226])
def test_a_small_step_in_much_noise_does_not_turn_the_rotation(at):
    stepping = replace(FIRST, step=0.005 * SYMBOL_RATE, step_interval=seconds(at))
    mixture = mix(stepping, es_n0_db=10, symbols=at + 170, seed=at)
    lock, baseband = at_baseband(mixture, rolloff=1)
    progress = WhitenedDemodulator(lock.mapped(lambda each: replace(each, phase_noise=1e-7)), uncertainty=0.1).flush(
        baseband
    )
    assert progress.lost is None and sum(errors(progress, mixture)) <= 10


def test_a_carrier_that_spins_ends_the_lock_though_it_fits():
    lock, baseband = at_baseband(mix(FIRST, es_n0_db=3, symbols=9000))
    assert WhitenedDemodulator(lock).push(baseband).lost is None
    assert WhitenedDemodulator(lock.mapped(lambda each: replace(each, frequency=0.04))).push(baseband).lost


def test_two_signals_that_cancel_each_other_do_not_pass_for_a_faint_neighbour():
    lock, _ = at_baseband(mix(FIRST, replace(FIRST, phase=FIRST.phase + np.pi), symbols=100, es_n0_db=17))
    noise = np.random.default_rng(0).normal(0, np.sqrt(lock.noise), (6000, 2)) @ [1, 1j]
    skirt = np.sqrt(0.15 * lock.power) * np.exp(2j * np.pi * 0.45 * np.arange(noise.size))
    progress = WhitenedDemodulator(lock).push((noise + skirt).astype("c8"))
    assert progress.lost and progress.signals[0].estimates.size < 64


def test_a_signal_that_ends_in_the_first_block_is_not_followed_into_the_noise():
    lock, baseband = at_baseband(mix(replace(FIRST, stop=seconds(45)), symbols=2000, es_n0_db=20))
    progress = WhitenedDemodulator(lock).push(baseband)
    assert progress.lost and progress.signals[0].estimates.size < 64


@pytest.mark.parametrize("turn", [0.1, 0.2])
def test_a_lock_does_not_fit_fsk_by_jumping_all_the_time(turn):
    lock, _ = at_baseband(mix(FIRST, symbols=100, es_n0_db=16))
    turns = turn * np.repeat(np.random.default_rng(0).choice([-1, 1], 500), 16)
    progress = WhitenedDemodulator(lock).push((lock.tracks[0].gain * np.exp(1j * np.cumsum(turns))).astype("c8"))
    assert progress.lost and progress.signals[0].estimates.size < 256


@pytest.mark.parametrize("seed", range(4))
def test_a_slow_lock_coasts_through_a_click(seed):
    mixture = mix(*both(modulation=PSK8), es_n0_db=26, symbols=3000, seed=seed)
    lock, baseband = at_baseband(mixture)
    baseband[3001:3004] += 6
    progress = WhitenedDemodulator(lock, fast_rows=0).flush(baseband)
    assert progress.lost is None and sum(errors(progress, mixture)) < 60


@pytest.mark.parametrize("link", LINKS)
def test_carriers_of_unknown_phase_and_frequency_are_found_within_a_block(link):
    transmitters, es_n0_db = LINKS[link]
    mixture = mix(*transmitters, es_n0_db=es_n0_db, symbols=300)
    lock, baseband = at_baseband(mixture)
    guess = lock.mapped(lambda track: replace(track, phase=0, frequency=track.frequency + 0.008, cfo_spread=0.01))
    progress = WhitenedDemodulator(guess, uncertainty=ROUGH).flush(baseband)
    assert sum(errors(progress, mixture)) == 0
    assert [t.frequency for t in progress.lock.tracks] == pytest.approx([t.frequency for t in lock.tracks], abs=5e-4)


@pytest.mark.parametrize("fast_rows", [None, ALWAYS])
def test_silent_symbols_cost_the_other_signal_nothing(fast_rows):
    mixture = mix(FIRST, replace(SECOND, start=seconds(300), stop=seconds(700)), es_n0_db=22, symbols=1000)
    lock, baseband = at_baseband(mixture)
    gated = lock.having((lock.tracks[0], replace(lock.tracks[1], on=300, off=700)))
    progress = WhitenedDemodulator(gated, fast_rows=fast_rows, waveforms=True).flush(baseband)
    assert progress.lost is None and errors(progress, mixture) == [0, 0]
    assert not progress.remodulated[1][: 2 * 290].any()
    assert np.var(progress.residual[50:-50]) == pytest.approx(2 * mixture.scenario.noise, rel=0.2)


def test_a_drifting_tone_is_tracked_and_cancelled():
    mixture = mix(tones=(Tone(0.2 * SYMBOL_RATE, 1.2, 5e-7 * SYMBOL_RATE**2),), es_n0_db=22, symbols=4000)
    lock, baseband = at_baseband(mixture)
    centre = FIRST.frequency / SYMBOL_RATE
    start = np.mean(baseband[:400] * np.exp(-1j * np.pi * (0.2 - centre) * np.arange(400)))
    tone = Track(QPSK, 1.1, 0, np.angle(start), 0.2 - centre)
    progress = WhitenedDemodulator(replace(lock, tones=(tone,)), uncertainty=ROUGH).flush(baseband)
    (found,) = progress.lock.tones
    assert progress.lost is None and sum(errors(progress, mixture)) <= 4
    assert (found.gain, found.frequency + centre) == pytest.approx((1.2, 0.202), rel=0.02)
