"""Bursts of a few hundred symbols come out from their first symbol to their last, alone or colliding."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import BPSK, FIRST, QPSK, RATE, both, burst, mix, receive, scores

from sdis_gr import separate
from sdis_gr.simulation import Transmitter, score


def assert_whole(mixture):
    signals = separate(mixture.samples, RATE).signals
    assert len(signals) == len(mixture.truths)
    for truth, result in zip(mixture.truths, score([each.bits for each in signals], mixture.truths), strict=True):
        kind = truth.modulation
        decided = kind.to_points(signals[result.stream].bits)[np.add(truth.sent, result.delay)]
        assert len(set((decided - kind.to_points(truth.bits)[truth.sent]) % kind.order)) == 1


@pytest.mark.parametrize("modulation", [BPSK, QPSK])
@pytest.mark.parametrize("length", range(320, 352, 2))
def test_wherever_in_a_block_a_burst_ends(modulation, length):
    assert_whole(mix(burst(replace(FIRST, modulation=modulation), 3010, length), es_n0_db=18, symbols=7000))


@pytest.mark.parametrize("modulation", [BPSK, QPSK])
@pytest.mark.parametrize("later", [30, 150, 250, 280])
def test_however_far_two_overlap(modulation, later):
    first, second = both(modulation=modulation)
    assert_whole(mix(burst(first, 3010), burst(second, 3010 + later), es_n0_db=21, symbols=7000))


# The seed; the first one's start and phase; the second one's start and channel.
COLLISIONS = {
    "they have the lines of offset QPSK": (8, 3046, 3.06, 3140, Transmitter(BPSK, 0.8, 1443, 2.32, 0.45)),
    "one leaves soon after the other came": (0, 3026, -1.34, 3278, Transmitter(QPSK, 0.66, 1388, 1.36, 0.71)),
    "the later one is found first": (118, 3025, 2.75, 3294, Transmitter(BPSK, 0.83, -1423, 0.19, 0.27)),
    "their overlap has little power": (176, 3014, -2.21, 3277, Transmitter(BPSK, 0.53, 1845, 2.02, 0.43)),
    "their clock line is faint": (3, 3010, 0.4, 3028, Transmitter(QPSK, 0.79, 500, 2, 0.45)),
}


@pytest.mark.parametrize("name", COLLISIONS)
def test_two_that_collide(name):
    seed, start, phase, later, second = COLLISIONS[name]
    first = Transmitter(second.modulation, phase=phase)
    assert_whole(mix(burst(first, start), burst(second, later), es_n0_db=21, symbols=7000, seed=seed))


def test_bpsk_bursts_of_one_phase_whose_clock_lines_cancel_lock():
    first = replace(FIRST, modulation=BPSK)
    second = replace(first, gain=0.9, timing=0.55, frequency=200)
    mixture = mix(burst(first, 3010), burst(second, 3010), es_n0_db=16, symbols=7000)
    assert [each.errors for each in scores(receive(mixture.samples), mixture)] == [0, 0]
