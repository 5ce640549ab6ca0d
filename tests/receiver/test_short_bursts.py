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
    "a weak one joins midway": (190, 3019, -2.62, 3173, Transmitter(BPSK, 0.5, 769, 0.56, 0.69)),
    "an equal one joins late": (43, 3032, -2.87, 3221, Transmitter(QPSK, 0.99, 1696, 0.55, 0.36)),
    "the first is briefly alone": (371, 3060, 2.39, 3154, Transmitter(QPSK, 0.75, -2042, 1.33, 0.45)),
    "the first is locked just before it": (2427, 3004, -0.04, 3064, Transmitter(QPSK, 0.54, 698, -2.59, 0.26)),
    "they begin 16 symbols apart": (431, 3049, 2.13, 3065, Transmitter(QPSK, 0.68, 306, -2.42, 0.69)),
    "they overlap by 13 symbols": (554, 3041, -0.45, 3328, Transmitter(BPSK, 0.95, 1825, 1.18, 0.33)),
    "they overlap by 16 symbols": (764, 3043, 1.7, 3327, Transmitter(BPSK, 0.73, -2414, 0.58, 0.68)),
    "QPSK's clock lines cancel": (549, 3024, 0.33, 3045, Transmitter(QPSK, 0.9, -1050, 0.49, 0.4)),
    "they leave no clue to the timing": (279, 3036, 2.22, 3050, Transmitter(QPSK, 0.93, -1614, -1.96, 0.41)),
    "BPSK's clock lines cancel": (532, 3051, -2.59, 3098, Transmitter(BPSK, 0.98, 1967, 1.66, 0.46)),
}


@pytest.mark.parametrize("name", COLLISIONS)
def test_two_that_collide(name):
    seed, start, phase, later, second = COLLISIONS[name]
    first = Transmitter(second.modulation, phase=phase)
    assert_whole(mix(burst(first, start), burst(second, later), es_n0_db=21, symbols=7000, seed=seed))


# The seed, symbol rate, roll-off and Es/N0; then each burst's channel, first symbol and length.
LONGER = {
    "the residual rises by chance near an edge": (
        (45, 69772.76, 0.4558, 22.03),
        (Transmitter(QPSK, 1, 43347, 0.4896), 2347, 466),
        (Transmitter(QPSK, 0.5742, 44537, 3.9145, 0.5198), 2581, 579),
    ),
    "only the last one's lock gives the rate": (
        (186, 47755.53, 0.2614, 27.73),
        (Transmitter(QPSK, 1, 119201, 1.3695), 2155, 391),
        (Transmitter(QPSK, 0.6961, 119277, 5.8801, 0.4349), 2269, 492),
    ),
    "one follows the other at the same power": (
        (270, 83774.2, 0.5458, 20.19),
        (Transmitter(BPSK, 1, 183263, 3.9022), 1622, 642),
        (Transmitter(QPSK, 0.9667, 184886, 5.8917, 0.3768), 2245, 627),
    ),
}


@pytest.mark.parametrize("name", LONGER)
def test_longer_ones_that_collide(name):
    (seed, rate, rolloff, es_n0_db), *bursts = LONGER[name]
    sent = (replace(each, start=first / rate, stop=(first + length) / rate) for each, first, length in bursts)
    assert_whole(mix(*sent, symbols=5000, seed=seed, symbol_rate=rate, rolloff=rolloff, es_n0_db=es_n0_db))


def test_bpsk_bursts_of_one_phase_whose_clock_lines_cancel_lock():
    first = replace(FIRST, modulation=BPSK)
    second = replace(first, gain=0.9, timing=0.55, frequency=200)
    mixture = mix(burst(first, 3010), burst(second, 3010), es_n0_db=16, symbols=7000)
    assert [each.errors for each in scores(receive(mixture.samples), mixture)] == [0, 0]
