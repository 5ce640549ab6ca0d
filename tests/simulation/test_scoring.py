import numpy as np
import pytest

from sdis_gr.model.modulation import Modulation
from sdis_gr.simulation import Truth, score
from sdis_gr.simulation.scoring import GUARD

QPSK = Modulation.QPSK
SYMBOLS = 10_000


def random_points(seed, modulation=QPSK):
    return np.random.default_rng(seed).integers(modulation.order, size=SYMBOLS, dtype=np.uint8)


def truth_of(points, modulation=QPSK):
    return Truth(modulation, modulation.to_bits(points), range(len(points)))


def score_one(decided_points, points):
    return score([QPSK.to_bits(decided_points)], [truth_of(points)])[0]


@pytest.mark.parametrize("modulation", Modulation)
@pytest.mark.parametrize("delay", [-9, 0, 4321])
def test_stream_delay_and_rotation_are_found(modulation, delay):
    points, other = random_points(1, modulation), random_points(2)
    shifted = np.concatenate([np.zeros(max(delay, 0), np.uint8), points[max(-delay, 0) :]])
    decided = [QPSK.to_bits(other), modulation.to_bits(modulation.turned(1)[shifted])]
    first, second = score(decided, [truth_of(points, modulation), truth_of(other)])
    expected = (2 * delay, (1 + delay) % 2) if modulation.is_offset else (delay, 1)
    assert (first.stream, (first.delay, first.rotation), first.errors, first.breaks) == (1, expected, 0, 0)
    assert (second.stream, second.errors, second.bits) == (0, 0, 2 * (SYMBOLS - 2 * GUARD))


def test_every_wrong_bit_is_counted():
    truth = truth_of(random_points(1))
    decided = truth.bits.copy()
    decided[100:19_100:19] ^= 1
    (result,) = score([decided], [truth])
    assert (result.errors, result.breaks, result.lost) == (1000, 0, 0)


@pytest.mark.parametrize("slip", [lambda rest: (rest + 2) % 4, lambda rest: np.concatenate([rest[:1], rest])])
def test_a_slip_is_one_break(slip):
    points = random_points(1)
    result = score_one(np.concatenate([points[:5000], slip(points[5000:])]), points)
    assert result.breaks == 1
    assert result.errors <= 2 * 256


def test_a_gap_is_lost_and_counts_against_the_error_rate():
    points = random_points(1)
    decided = points.copy()
    decided[3000:5000] = 2
    result = score_one(decided, points)
    assert result.lost == pytest.approx(2000, abs=256)
    assert result.ber == pytest.approx(0.1, abs=0.01)
    assert result.locked_ber < 0.02 and result.breaks == 0


def test_a_stream_that_ends_early_is_not_flattered():
    points = random_points(1)
    assert score_one(points[:5000], points).ber == pytest.approx(0.25, abs=0.02)


def test_symbols_off_the_air_are_not_scored():
    points = random_points(1)
    decided = np.where(np.arange(SYMBOLS) < 4000, 2, points)
    (result,) = score([QPSK.to_bits(decided)], [Truth(QPSK, QPSK.to_bits(points), range(4000, SYMBOLS))])
    assert (result.errors, result.lost, result.bits) == (0, 0, 2 * (6000 - 2 * GUARD))


@pytest.mark.parametrize("decided", [[], [np.zeros(0, np.uint8)], [QPSK.to_bits(random_points(2))]])
def test_nothing_and_noise_score_as_guessing(decided):
    (result,) = score(decided, [truth_of(random_points(1))])
    assert result.stream is None
    assert result.ber == pytest.approx(0.5, abs=0.02) and result.locked_ber == 0.5


def test_a_long_stream_is_found_although_it_locks_late():
    points = np.random.default_rng(1).integers(4, size=1_200_000, dtype=np.uint8)
    decided = np.concatenate([np.zeros(1_140_000, np.uint8), points[1_100_000:]])
    (result,) = score([QPSK.to_bits(decided)], [Truth(QPSK, QPSK.to_bits(points), range(560_000, len(points)))])
    assert (result.delay, result.breaks) == (40_000, 0)
    assert result.lost == pytest.approx(540_000, abs=512)
