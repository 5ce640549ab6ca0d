"""The kernel against the NumPy reference, and each SIMD target against the scalar one."""

from dataclasses import replace

import numpy as np
import pytest
from paper_setup import trial

from sdis_gr.paper import Tracking, Variances, detect, reference
from sdis_gr.paper.iteration import simd_targets

pytestmark = pytest.mark.kernel

WANDERING = Tracking(process_noise=(Variances(1e-7, 1e-13, 1e-5, 1e-7, 1e-9), Variances(phase=1e-4)))
WIDE_SIGMA_POINTS = Tracking(initial=(Variances(1e-3, 1e-8, 1e-2, 1e-3, 1e-6),) * 2, scaling=0.5)

# The arguments of `trial`, and changes to the parameters.
CASES = {
    "qpsk": ({}, {}),
    "bpsk": ({"modulations": "bpsk", "es_n0_db": 10}, {"iterations": 3, "warm_up": 21}),
    "8psk": ({"modulations": "8psk", "es_n0_db": 27, "symbols": 30}, {}),
    "mixed": ({"modulations": "8psk,bpsk", "es_n0_db": 22}, {"warm_up": 0}),
    "three samples a symbol": ({"samples_per_symbol": 3}, {}),
    "no DUKF": ({}, {"tracking": None}),
    "process noise": ({}, {"tracking": WANDERING}),
    "a further delay": ({"es_n0_db": 16}, {"tracking": replace(WANDERING, delay=4)}),
    "a delay beyond the window": ({"samples_per_symbol": 2}, {"tracking": Tracking(delay=16), "window": 5}),
    "wide sigma points": ({}, {"tracking": WIDE_SIGMA_POINTS}),
    "other spans": ({"modulations": "bpsk"}, {"causal": 2, "causal_compensation": 2, "noncausal": 2}),
    "no look ahead": ({}, {"noncausal": 0, "noncausal_compensation": 0, "window": 1, "rolloff": 0.5}),
    "longest window": ({"modulations": "bpsk", "es_n0_db": 8, "symbols": 150}, {"window": 64}),
    "full stack": ({"es_n0_db": 14}, {"stack_size": 19, "window": 4, "bias": 1.1}),
    "work limit": ({"es_n0_db": 14}, {"max_loops": 5, "bias": 0.5}),
    "past a rebase": ({"modulations": "bpsk", "es_n0_db": 14, "symbols": 1100}, {"iterations": 1}),
}


def assert_same(found, expected):
    assert np.array_equal(found.points, expected.points)
    assert found.mean_loops == expected.mean_loops
    np.testing.assert_allclose(found.history, expected.history, rtol=0, atol=1e-7)


@pytest.mark.parametrize(("signal", "changes"), CASES.values(), ids=CASES)
def test_the_kernel_follows_the_reference(signal, changes):
    case = trial(**{"symbols": 60, **signal})
    assert_same(case.run(detect, **changes), case.run(reference.detect, **changes))


def test_known_sweep_and_slide_follow_the_reference():
    case = trial(symbols=60, samples_per_symbol=2)
    case = replace(case, csi=(replace(case.csi[0], sweep=3e-6), replace(case.csi[1], slide=-2e-4)))
    assert_same(case.run(detect), case.run(reference.detect))


@pytest.mark.parametrize("target", simd_targets()[:-1])
def test_each_simd_target_follows_the_scalar_one(target):
    scalar = simd_targets()[-1]
    assert scalar.upper() in ("SCALAR", "EMU128")
    for signal, changes in CASES.values():
        case = trial(**signal)
        assert_same(case.run(detect, target, **changes), case.run(detect, scalar, **changes))


def test_noise_costs_bounded_work():
    case = trial(symbols=300)
    case.samples[:] = np.random.default_rng(0).normal(size=(300, 2)) @ [1, 1j]
    assert case.run(detect).mean_loops > 50
    assert case.run(detect, max_loops=20).mean_loops <= 20
