from dataclasses import replace

import numpy as np
import pytest
from scenes import FIRST, PSK8, RATE, SECOND, mix
from scipy.special import erfc

from sdis_gr import separate
from sdis_gr.simulation import score

LONGEST = 100_000  # symbols in 400 ms


def other_signal(mixture, known):
    result = separate(mixture.samples, mixture.scenario.sample_rate, known=known)
    assert sorted(signal.known for signal in result.signals) == [False, True]
    return next(signal.bits for signal in result.signals if not signal.known)


def ber_alone(es_n0_db):
    return erfc(np.sqrt(10 ** (es_n0_db / 10) / 2)) / 2


@pytest.mark.parametrize("timing", [FIRST.timing, 0.4])
@pytest.mark.parametrize("lead", [0, LONGEST])
def test_cancelling_it_at_equal_power_costs_under_a_fifth_of_a_decibel(timing, lead):
    mixture = mix(FIRST, replace(SECOND, gain=1, timing=timing), es_n0_db=7 + 10 * np.log10(2), symbols=100_000)
    earlier = np.random.default_rng(1).integers(2, size=2 * lead)
    (result,) = score([other_signal(mixture, np.concatenate([earlier, mixture.truths[1].bits]))], mixture.truths[:1])
    assert result.ber < ber_alone(7 - 0.2)


def test_it_is_found_when_its_first_bit_arrives_400_ms_late():
    late, rates = 4000, {"sample_rate": 40e3, "symbol_rate": 10e3}
    senders = replace(FIRST, frequency=12), replace(SECOND, gain=1, frequency=-8)
    mixture = mix(*senders, es_n0_db=13, symbols=late + 20_000, **rates)
    bits = other_signal(mixture, mixture.truths[1].bits[2 * late :])
    (result,) = score([bits], [replace(mixture.truths[0], sent=range(late, late + 20_000))])
    assert result.ber < 2 * ber_alone(10)


@pytest.mark.parametrize(
    "known", [replace(SECOND, gain=0.2, timing=FIRST.timing), replace(SECOND, gain=4, modulation=PSK8)]
)
def test_it_may_be_much_weaker_or_stronger(known):
    mixture = mix(FIRST, known, es_n0_db=24)
    assert score([other_signal(mixture, mixture.truths[1].bits)], mixture.truths[:1])[0].ber < 1e-3


def test_bits_that_nobody_sends_leave_a_blind_separation():
    mixture = mix(symbols=4000)
    result = separate(mixture.samples, RATE, known=np.random.default_rng(2).integers(2, size=8000))
    assert [signal.known for signal in result.signals] == [False, False]
