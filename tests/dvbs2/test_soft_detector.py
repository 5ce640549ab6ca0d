from types import SimpleNamespace

import numpy as np
import pytest
from references import shortened_bcjr

from sdis_gr.dsp.tuning import phasors
from sdis_gr.dvbs2.baseband import Baseband, Pulses
from sdis_gr.dvbs2.detector import Overlaps, detect, detect_alone
from sdis_gr.model.modcod import modcod_named

pytestmark = pytest.mark.kernel


class Pair:
    """Random symbols of two signals, scrambled by quarter turns, with one in twenty known."""

    def __init__(self, modcods, es_n0_db, count, period=1.0, delay=0.3):
        self.random, self.noise = np.random.default_rng(0), 10 ** (-es_n0_db / 10)
        self.pulses = Pulses(40, 1, 0.004, 0.35), Pulses(40 + delay, period, -0.002, 0.35)
        self.baseband = Baseband(self._noise(2 * (count + 80)), 0)
        self.runs = [self._run(*each, count) for each in zip(modcods, self.pulses, (1, 0.8j), strict=True)]
        for run, pulses in zip(self.runs, self.pulses, strict=True):
            run.matched = self.baseband.matched(pulses, run.stop) * phasors(pulses.cycles, 0, run.stop)

    def _noise(self, size):
        return (self.random.normal(0, np.sqrt(self.noise / 2), (size, 2)) @ [1, 1j]).astype(np.complex64)

    def _run(self, name, pulses, gain, span):
        modcod, count = modcod_named(name), int(span / pulses.period)
        width, labels = modcod.modulation.width, self.random.integers(len(modcod.points), size=count)
        run = SimpleNamespace(start=pulses.start, period=pulses.period, first=0, stop=count, width=width)
        run.known, run.points = (np.arange(count) % 20 == 7).view("u1"), modcod.points.astype("c8")
        turned = (gain * 1j ** self.random.integers(4, size=count)).astype("c8")
        self.baseband.add(pulses, (turned * np.where(run.known, 1, run.points[labels])).astype("c8"))
        run.gains, run.signs = (
            turned * phasors(pulses.cycles, 0, count),
            2 * (labels[:, None] >> np.arange(width)[::-1] & 1).ravel() - 1,
        )
        run.priors, run.extrinsic = np.zeros((2, count * width), "f4")
        run.estimates, run.means = np.zeros((2, count), "c8")
        run.precisions, run.energies = np.zeros((2, count), "f4")
        return run

    def give_priors(self, mean):
        for run in self.runs:
            run.priors[:] = self.random.normal(mean * run.signs, np.sqrt(2 * mean))

    def detect(self, passes=1, neighbours=None):
        """Each bit's extrinsic LLR, positive where it is right."""
        overlaps = Overlaps.of(self.pulses, [1 / self.noise] * 2)
        overlaps = Overlaps(overlaps.values, neighbours or overlaps.neighbours)
        detect([[run] for run in self.runs], overlaps, passes, [self.noise] * (self.runs[0].stop // 2048 + 2), 0.0)
        return np.concatenate([(run.extrinsic * run.signs)[run.known.repeat(run.width) == 0] for run in self.runs])

    def reference(self):
        """Each overlap is measured, by sending one pulse through the other's matched filter."""
        symbols = sorted(
            (pulses.time(k), n, k) for n, pulses in enumerate(self.pulses) for k in range(self.runs[n].stop)
        )
        order = np.array([k + n * self.runs[0].stop for _, n, k in symbols])
        columns = []
        for _, n, k in symbols:
            one, alone = np.zeros(self.runs[n].stop, "c8"), Baseband(np.zeros_like(self.baseband.samples), 0)
            one[k] = phasors(self.pulses[n].cycles, 0, one.size)[k].conj()
            alone.add(self.pulses[n], one)
            outputs = [
                alone.matched(x, run.stop) * phasors(x.cycles, 0, run.stop)
                for x, run in zip(self.pulses, self.runs, strict=True)
            ]
            columns.append(np.concatenate(outputs)[order])
        runs, scale = [(self.runs[n], k) for _, n, k in symbols], self.noise**-0.5
        llrs = shortened_bcjr(
            np.array([scale * run.matched[k] for run, k in runs]),
            np.array(columns, complex).T,
            [scale * run.gains[k] * (np.ones(1) if run.known[k] else run.points) for run, k in runs],
            [run.priors[k * run.width :][: 0 if run.known[k] else run.width] for run, k in runs],
        )
        return np.concatenate([llrs[place] for place in np.argsort(order)])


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
