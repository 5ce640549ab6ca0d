"""Bursts of a few hundred symbols come out from their first symbol to their last, alone or colliding."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import BPSK, FIRST, QPSK, RATE, both, burst, mix, receive, scores

from sdis_gr import separate
from sdis_gr.simulation import score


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


@pytest.mark.parametrize("modulation", [BPSK, QPSK])
@pytest.mark.parametrize("later", [40, 200])
def test_two_whose_clock_lines_all_but_cancel(modulation, later):
    first = replace(FIRST, modulation=modulation)
    second = replace(first, gain=0.9, timing=0.48, frequency=-1200, phase=2)
    assert_whole(mix(burst(first, 3010), burst(second, 3010 + later), es_n0_db=21, symbols=7000))


def test_bpsk_bursts_of_one_phase_whose_clock_lines_cancel_lock():
    first = replace(FIRST, modulation=BPSK)
    second = replace(first, gain=0.9, timing=0.55, frequency=200)
    mixture = mix(burst(first, 3010), burst(second, 3010), es_n0_db=16, symbols=7000)
    assert [each.errors for each in scores(receive(mixture.samples), mixture)] == [0, 0]
