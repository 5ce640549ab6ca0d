from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from sdis_gr.detection._kernel import simd_targets, use_simd_target
from sdis_gr.experiments.methods import per_survivor
from sdis_gr.experiments.methods.per_survivor import Viterbi
from sdis_gr.experiments.trial import GUARD, Conditions, draw_trial
from sdis_gr.model.modulation import Modulation
from sdis_gr.simulation.scoring import bit_errors

pytestmark = pytest.mark.kernel
BPSK, QPSK, PSK8, *_ = Modulation


def shortened(modulation, es_n0_db, length, number=0):
    trial = draw_trial(Conditions(modulation, es_n0_db, bits=3 * length), 1, number)
    return replace(trial, samples=trial.samples[:length], true_points=trial.true_points[:, :length])


def carriers(trial, time):
    return np.exp(2j * np.pi * time * np.array([csi.frequency for csi in trial.pre_estimates]))


def exhaustive(viterbi, trial):
    """The sequences nearest to the samples, out of all that there are."""
    count, span = len(trial.samples), viterbi.before + viterbi.after
    sequences = np.array(list(product(range(trial.modulation.order), repeat=count + span)))
    windows = np.lib.stride_tricks.sliding_window_view(trial.modulation.constellation[sequences], span + 1, axis=1)
    turns = np.array([carriers(trial, time) for time in range(count)]).T
    first, second = (
        windows @ viterbi.taps(csi, trial.rolloff) * turn for csi, turn in zip(trial.pre_estimates, turns, strict=True)
    )
    distances = [(np.abs(trial.samples - one - second) ** 2).sum(axis=1) for one in first]
    best = np.unravel_index(np.argmin(distances), (len(sequences),) * 2)
    return sequences[list(best), viterbi.before : viterbi.before + count]


def textbook(viterbi, trial, earlier):
    """Per-survivor processing with whole paths kept, every branch costed, and no tricks."""
    order, count, span = trial.modulation.order, len(trial.samples), viterbi.before + viterbi.after
    pairs = np.array(list(product(range(order), repeat=2)))
    paths = np.array(list(product(pairs, repeat=span))).transpose(0, 2, 1)  # [state, signal, symbol]
    paths = np.pad(paths, ((0, 0), (0, 0), (viterbi.feedback, 0)))
    taps = np.tile([viterbi.taps(csi, trial.rolloff) for csi in trial.pre_estimates], (len(paths), 1, 1))
    metrics, decided, past = np.zeros(len(paths)), [], viterbi.before + viterbi.feedback
    outside = np.pad(earlier, ((0, 0), (past + viterbi.lookback, viterbi.after + viterbi.lookahead)))
    for time, sample in enumerate(trial.samples):
        parents = np.repeat(np.arange(len(paths)), len(pairs))
        children = np.concatenate([paths[parents], np.tile(pairs, (len(paths), 1))[:, :, None]], axis=2)
        points = np.tile(outside[:, time : time + taps.shape[2]], (len(children), 1, 1))
        points[:, :, viterbi.lookback : taps.shape[2] - viterbi.lookahead] = children[:, :, time:]
        symbols = trial.modulation.constellation[points] * carriers(trial, time)[:, None]
        errors = sample - (taps[parents] * symbols).sum(axis=(1, 2))
        costs = metrics[parents] + np.abs(errors) ** 2
        kept = costs.reshape(len(pairs), -1).argmin(axis=0) * len(paths) + np.arange(len(paths))
        paths, metrics = children[kept], costs[kept]
        taps = taps[parents[kept]] + viterbi.lms_step * errors[kept, None, None] * symbols[kept].conj()
        if time + viterbi.after >= viterbi.traceback:
            decided.append(paths[metrics.argmin(), :, past + len(decided)])
    return np.hstack([np.transpose(decided), paths[metrics.argmin(), :, past + len(decided) : past + count]])


def error_rate(method, conditions):
    trial = draw_trial(conditions, 1, 0)
    errors = bit_errors(trial.modulation, method(trial).points, trial.true_points)[:, GUARD:-GUARD]
    return errors.sum() / (2 * conditions.bits)


@pytest.mark.parametrize(
    ("modulation", "before", "length"), [(BPSK, 1, 7), (BPSK, 2, 6), (QPSK, 1, 3), (QPSK, 2, 2), (PSK8, 1, 1)]
)
@pytest.mark.parametrize("number", range(3))
def test_without_lms_it_finds_what_exhaustive_search_finds(modulation, before, length, number):
    viterbi, trial = Viterbi(before=before, lms_step=0), shortened(modulation, 5, length, number)
    np.testing.assert_array_equal(viterbi.detect(trial), exhaustive(viterbi, trial))


@pytest.mark.parametrize(
    ("modulation", "length", "viterbi"),
    [
        (BPSK, 300, Viterbi(lms_step=0.05, traceback=3)),
        (QPSK, 150, Viterbi(lms_step=0.05)),
        (QPSK, 20, Viterbi(before=2, lms_step=0.05)),
        (QPSK, 100, Viterbi(feedback=2, lookahead=2, lms_step=0.02)),
        (QPSK, 100, Viterbi(lookback=2, lookahead=2, lms_step=0.02)),
        (PSK8, 13, Viterbi(feedback=2, lookahead=2, lms_step=0.02)),
    ],
)
def test_it_decides_as_the_textbook_does_even_when_wrong(modulation, length, viterbi):
    trial = shortened(modulation, 4 * modulation.width, length, number=1)  # trial 0 holds a tie, which rounding settles
    expected = textbook(viterbi, trial, trial.true_points)
    assert (expected != trial.true_points).any()
    np.testing.assert_array_equal(viterbi.detect(trial, trial.true_points), expected)


@pytest.mark.parametrize("target", sorted(simd_targets(), key=simd_targets().get)[1:])
@pytest.mark.parametrize(("modulation", "length"), [(BPSK, 200), (QPSK, 200), (PSK8, 30)])
def test_every_simd_target_decides_as_the_widest_does(target, modulation, length):
    viterbi, trial = Viterbi(feedback=2, lookahead=2), shortened(modulation, 5 * modulation.width, length, number=1)
    expected = viterbi.detect(trial, trial.true_points)
    use_simd_target(simd_targets()[target])
    try:
        np.testing.assert_array_equal(viterbi.detect(trial, trial.true_points), expected)
    finally:
        use_simd_target(0)


def test_each_refinement_of_pspl_pays():
    conditions = Conditions(es_n0_db=21, bits=8000)
    plain = error_rate(per_survivor.pspl, conditions)
    assert 0 < plain < 1e-2
    for method in (per_survivor.pspl4, per_survivor.tvd, per_survivor.tvd_without_feedback):
        assert error_rate(method, conditions) < plain / 3


def test_tvd_needs_its_feedback_on_8psk():
    conditions = Conditions(PSK8, 27, bits=3000)
    assert error_rate(per_survivor.tvd, conditions) < error_rate(per_survivor.tvd_without_feedback, conditions) / 3


@pytest.mark.parametrize(("modulation", "es_n0_db", "error"), [(QPSK, 19, 2e-4), (PSK8, 25, 3e-5)])
def test_pcp_measures_the_carriers_as_well_as_the_paper_assumes(modulation, es_n0_db, error):
    trial = draw_trial(Conditions(modulation, es_n0_db, bits=3000, frequency_error=error), 1, 0)
    for found, true in zip(per_survivor.with_measured_carriers(trial).pre_estimates, trial.true_csi, strict=True):
        assert found.frequency == pytest.approx(true.frequency, abs=1e-5)


def test_pcp_survives_a_frequency_error_that_ruins_pspl():
    conditions = Conditions(bits=8000, frequency_error=2e-4)
    assert error_rate(per_survivor.pcp, conditions) < error_rate(per_survivor.pspl, conditions) / 3


@pytest.mark.parametrize("length", [0, 1, 30])
def test_short_input_and_nan_give_one_decision_a_sample(length):
    trial = replace(shortened(QPSK, 19, 30), samples=np.full(length, np.nan, np.complex64))
    assert Viterbi().detect(trial).shape == (2, length)


@pytest.mark.parametrize(
    ("viterbi", "cause"),
    [
        (Viterbi(before=0), "at least 3 pairs"),
        (Viterbi(before=4), "states"),
        (Viterbi(feedback=6), "32 bits"),
        (Viterbi(feedback=-1), "from 0 to 16"),
        (Viterbi(lookahead=14), "16 taps"),
        (Viterbi(lookahead=1), "earlier decision"),
        (Viterbi(lms_step=1), "stable"),
        (Viterbi(traceback=0), "traceback"),
    ],
)
def test_impossible_settings_are_refused(viterbi, cause):
    with pytest.raises(ValueError, match=cause):
        viterbi.detect(shortened(QPSK, 19, 10))
