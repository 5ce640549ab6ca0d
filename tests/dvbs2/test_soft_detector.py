import numpy as np
import pytest
from symbol_pairs import Pair

from sdis_gr.dvbs2.detector import detect_alone

pytestmark = pytest.mark.kernel


def information(llrs):
    return 1 - np.mean(np.logaddexp(0, -llrs)) / np.log(2)


@pytest.mark.parametrize(
    ("modcods", "es_n0_db", "period"),
    [(["qpsk 1/2"] * 2, 5, 1), (["8psk 2/3", "qpsk 1/2"], 9, 1.25), (["16apsk 3/4", "32apsk 3/4"], 10, 1)],
)
@pytest.mark.parametrize("prior", [0, 2])
def test_it_agrees_with_a_dense_reference(modcods, es_n0_db, period, prior):
    pair = Pair(modcods, es_n0_db, 120, period)
    pair.give_priors(prior)
    signs = np.concatenate([run.signs[run.known.repeat(run.width) == 0] for run in pair.runs])
    exact = pair.reference() * signs
    assert np.std(pair.detect(neighbours=31) - exact) < 0.02 * np.std(exact)


@pytest.mark.parametrize("prior", [10, 20, 100])
def test_a_strong_prior_leaves_the_llrs_of_a_signal_alone(prior):
    """A detector that caps its output at 11 gives -9 for a right prior of 20."""
    pair = Pair(["qpsk 1/2"] * 2, 5, 4000)
    for run in pair.runs:
        run.priors[:] = prior * run.signs
    llrs = pair.detect()
    assert llrs.mean() == pytest.approx((1 + 0.8**2) / pair.noise, rel=0.05)


@pytest.mark.parametrize("prior", [-30, 0, 30])
def test_one_signals_llrs_do_not_depend_on_their_own_priors(prior):
    run = Pair(["qpsk 1/2"] * 2, 5, 500).runs[0]
    run.priors[:] = prior * run.signs
    detect_alone(run, [0.5])
    level = -4 * (run.matched * run.gains.conj()).view("f4") / np.sqrt(2) / 0.5
    assert np.abs(run.extrinsic - level)[run.known.repeat(2) == 0].max() < 0.02


def test_the_exit_curve_rises_and_its_llrs_are_as_sure_as_they_are_right():
    pair, curve = Pair(["qpsk 1/2"] * 2, 4, 8000), []
    for prior in (0, 1, 3, 8, 30):
        pair.give_priors(prior)
        llrs = pair.detect()
        curve.append(information(llrs))
        assert np.mean(llrs < 0) == pytest.approx(np.mean(1 / (1 + np.exp(np.abs(llrs)))), rel=0.1)
    assert np.all(np.diff(curve) > 0.01)


def test_further_passes_help_where_the_signals_leave_each_other_little_room():
    pair = Pair(["8psk 2/3"] * 2, 14, 4000)
    assert information(pair.detect(passes=5)) > information(pair.detect()) + 0.03
