import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.optimize import least_squares

from sdis_gr.experiments import methods
from sdis_gr.experiments.measurement import measure
from sdis_gr.experiments.trial import GUARD, Conditions, Outcome, draw_trial
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.pulse import raised_cosine


def run(name, trial):
    return methods.CONTENDERS[name](trial)


def test_a_trial_has_the_papers_errors_and_noise():
    trial = draw_trial(Conditions(), 3, 5)
    assert trial.true_points.shape == (2, 12_000 + 2 * GUARD) == (2, len(trial.samples))
    assert trial.noise == pytest.approx(1.81 / 10**1.9)
    for sign, guess, true in zip((1, -1), trial.pre_estimates, trial.true_csi, strict=True):
        deltas = (guess.gain / true.gain - 1, (guess.phase - true.phase) / math.tau, guess.timing - true.timing)
        assert deltas == pytest.approx([0.01 * sign] * 3)
        assert guess.frequency - true.frequency == pytest.approx(-1e-5 * sign)


@pytest.mark.parametrize("number", range(4))
def test_sds_without_its_bias_finds_what_exhaustive_search_finds(number):
    count, trial = 6, draw_trial(Conditions(Modulation.BPSK, 3, bits=20), 1, number)
    trial = replace(trial, samples=trial.samples[:count])
    sequences = np.array(list(product(range(2), repeat=count + 1)))
    offsets = np.arange(count + 1)[:, None] - np.arange(count)  # of each symbol from each sample

    def every_waveform(csi):
        taps = np.where((offsets >= -3) & (offsets <= 1), raised_cosine(offsets + csi.timing, trial.rolloff), 0)
        carrier = np.exp(1j * (csi.phase + math.tau * csi.frequency * np.arange(count)))
        return csi.gain * carrier * (trial.modulation.constellation[sequences] @ taps)

    first, second = map(every_waveform, trial.true_csi)
    distances = (np.abs(trial.samples - first[:, None] - second) ** 2).sum(axis=2)
    best = sequences[list(np.unravel_index(distances.argmin(), distances.shape)), :count]
    np.testing.assert_array_equal(methods.sequential.sds(trial, bias=0, stack_size=16384, max_loops=10**5).points, best)


@pytest.mark.parametrize("name", sorted(set(methods.CONTENDERS) - {methods.SDS, methods.FPJE, methods.LONG_FPJE}))
def test_a_separator_works_without_the_truth(name):
    trial = draw_trial(Conditions(es_n0_db=22, bits=3000), 1, 0)
    points = run(name, replace(trial, true_csi=None, true_points=None, mixture=None)).points
    assert np.mean(points != trial.true_points) < 0.02


def least_squares_csi(trial, rate=4):
    """SciPy's fit of the paper's equation for y, written out pulse by pulse."""
    samples = trial.mixture.matched(rate)
    times = np.arange(len(samples))[GUARD * rate : -GUARD * rate] / rate
    nearby = times.astype(int)[:, None] + np.arange(-GUARD, GUARD + 1)

    def residual(parameters):
        left = samples[GUARD * rate : -GUARD * rate].astype(complex)
        for points, (gain, frequency, phase, timing) in zip(trial.true_points, parameters.reshape(2, 4), strict=True):
            pulses = raised_cosine(times[:, None] - nearby - timing, trial.rolloff)
            train = (trial.modulation.constellation[points][nearby] * pulses).sum(axis=1)
            left -= gain * np.exp(1j * (phase + math.tau * frequency * times)) * train
        return left.view(float)

    return least_squares(residual, as_array(trial.true_csi).ravel(), x_scale="jac").x.reshape(2, 4)


def as_array(estimates):
    return np.array([[csi.gain, csi.frequency, csi.phase, csi.timing] for csi in estimates])


@pytest.mark.parametrize(
    ("name", "conditions", "tolerances"),
    [
        (methods.FPJE, Conditions(es_n0_db=45, bits=128), (1e-3, 4e-5, 1e-2, 1e-3)),
        (methods.LONG_FPJE, Conditions(bits=1000), (3e-5, 1e-7, 2e-4, 3e-5)),
    ],
)
def test_fpje_ends_within_its_steps_of_the_least_squares_fit(name, conditions, tolerances):
    trial = draw_trial(conditions, 1, 0)
    assert (np.abs(as_array(run(name, trial).csi) - least_squares_csi(trial)) < tolerances).all()


def test_a_measurement_counts_bits_by_group_and_squares_the_deltas():
    def slips_twice(trial):
        points = trial.true_points.copy()
        points[0, [0, GUARD + 49]] ^= 1
        points[1, GUARD + 50] ^= 2
        return Outcome(points, trial.pre_estimates)

    (found,) = measure({"mine": slips_twice}, Conditions(bits=2000), 1, 0).values()
    assert (found.errors, found.group_errors[:3]) == (3, [1, 2, 0])
    assert found.csi_errors == pytest.approx([1e-4, 1e-10, 1e-4, 1e-4])
