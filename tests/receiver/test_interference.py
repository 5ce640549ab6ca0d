"""A carrier stays locked beside what cannot be demodulated, is cleaned of it, and reports it."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import FIRST, RATE, SECOND, at_baseband, mix, narrow_fm, narrow_noise

from sdis_gr import separate
from sdis_gr.acquisition.estimate.interferers import find_interferers
from sdis_gr.detection.whitened import make_demodulator
from sdis_gr.simulation import Tone, score

# The signals; and the interferer's kind, its maker and its level.
CASES = {
    "FM": ((FIRST,), "constant envelope", narrow_fm, -6),
    "noise": ((FIRST,), "noise-like", lambda size, at: narrow_noise(size, at, 0.012), -3),
    "too faint to cancel": ((FIRST,), "noise-like", lambda size, at: narrow_noise(size, at, 0.06), -18),
    "FM under a pair": ((FIRST, SECOND), "constant envelope", lambda size, at: narrow_fm(size, at, 0.003), -12),
}


@pytest.mark.parametrize("name", CASES)
def test_the_bits_come_out_and_the_interferer_is_described(name):
    sent, kind, make, level_db = CASES[name]
    mixture = mix(*sent, es_n0_db=24, symbols=6000)
    result = separate(mixture.samples + 10 ** (level_db / 20) * make(mixture.samples.size, 0.06), RATE)
    assert len(result.signals) == len(sent) and result.losses == ()
    assert all(each.ber < 1e-3 for each in score([signal.bits for signal in result.signals], mixture.truths))
    (other,) = result.others
    assert (other.kind, other.frequency, other.level_db) == (
        kind,
        pytest.approx(6e4, abs=4e3),
        pytest.approx(level_db, abs=1.5),
    )


def test_a_tone_is_reported_and_a_clean_carrier_has_no_others():
    (tone,) = separate(mix(symbols=4000, tones=(Tone(-3e4, 0.1),)).samples, RATE).others
    assert (tone.kind, tone.bandwidth) == ("tone", 0) and (tone.frequency / 1e3, tone.level_db) == pytest.approx(
        (-30, -20), abs=1
    )
    assert separate(mix(symbols=4000).samples, RATE).others == ()


def test_cancelling_removes_the_errors_however_the_samples_are_cut():
    mixture = mix(FIRST, symbols=6000)
    lock, clean = at_baseband(mixture)
    baseband = clean + 0.7 * (interferer := narrow_noise(clean.size, 0.1, 0.025))
    cancelling = replace(lock, interferers=find_interferers(0.7 * interferer + clean / 10, 1.0))

    def soft(lock, pieces):
        demodulator = make_demodulator(lock, watch_lock=False)
        runs = [*map(demodulator.push, np.array_split(baseband, pieces)), demodulator.flush()]
        return np.concatenate([run.signals[0].soft for run in runs])

    def errors(soft):
        return np.count_nonzero((soft[:11_000] > 0) != mixture.truths[0].bits[:11_000])

    assert errors(soft(replace(lock, noise=0.5), 1)) > 500 and errors(soft(cancelling, 1)) < 10
    assert np.array_equal(soft(cancelling, 1), soft(cancelling, 37))
