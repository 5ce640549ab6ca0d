"""The score, and the search that spends a budget on it."""

import math
from dataclasses import replace

import pytest
from fitting import as_if, best_of, fit_of, kinds_of, view_of
from scenes import FIRST, PI4DQPSK, PSK8, QAM16, SECOND, SYMBOL_RATE, both, mix, narrow_noise

from sdis_gr.acquisition.budget import Abandoned, Budget, Credit
from sdis_gr.acquisition.fit import price
from sdis_gr.acquisition.propose.changes import learn_pulses
from sdis_gr.acquisition.select import Selection
from sdis_gr.model.reasons import NoLockReason
from sdis_gr.simulation import Echo


@pytest.mark.parametrize("es_n0_db", [12, 20])
def test_the_score_is_the_gaussian_capacity_less_the_bits_sent(es_n0_db):
    mixture = mix(FIRST, es_n0_db=es_n0_db, symbols=2000, rolloff=0.1)
    capacity = 1.05 * math.log(1 + 10 ** (es_n0_db / 10))
    assert fit_of(view_of(mixture), mixture).score == pytest.approx(capacity - math.log(4), abs=0.3)


def test_the_true_signals_score_best():
    mixture = mix(symbols=2000)
    view, third = view_of(mixture), replace(SECOND, gain=0.08, timing=0.7)
    wrong = (FIRST,), both(modulation=PSK8), (FIRST, SECOND, third)
    assert fit_of(view, mixture).score > 0.1 + max(fit_of(view, as_if(mixture, *each)).score for each in wrong)


@pytest.mark.parametrize("echo", [Echo(0.6, 0.2j), Echo(0.4, -0.3j), Echo(1.0, 0.25)])
def test_a_pulse_learned_on_an_alias_of_its_carrier_costs_more(echo):
    mixture = mix(FIRST, echo=echo, symbols=3000)
    alias = as_if(mixture, replace(FIRST, modulation=PI4DQPSK, frequency=FIRST.frequency + SYMBOL_RATE / 8))
    true, wrong = (fit_of(view_of(mixture), each, spread=1e-4) for each in (mixture, alias))
    for _ in range(3):
        true, wrong = best_of(learn_pulses(true)), best_of(learn_pulses(wrong))
    assert wrong.noise < 1.1 * true.noise  # so the residual could not tell them apart
    assert price(wrong.lock, wrong.duration) > price(true.lock, true.duration) + 50


def test_noise_of_a_signals_spectrum_earns_it_nothing():
    mixture = mix(FIRST, symbols=2000)
    assert fit_of(view_of(mixture, narrow_noise(8000, 0, 0.25)), mixture).score < 0


def test_an_ordinary_pair_takes_a_few_moves_and_few_trials():
    selection = Selection([view_of(mix(symbols=2000), budget=(budget := Budget(500)))])
    assert kinds_of(selection.winners[0]) == ["qpsk", "qpsk"] and selection.candidates[0].lineage[0] == "nearby_lines"
    assert budget.spent < 120


@pytest.mark.parametrize("trials", [50, 100])
def test_a_search_that_finds_nothing_keeps_to_its_budget(trials):
    mixture = mix(*both(modulation=QAM16), replace(FIRST, modulation=QAM16, timing=0.7), es_n0_db=30, symbols=2000)
    selection = Selection([view_of(mixture, budget=(budget := Budget(trials)))])
    assert not selection.winners and trials <= budget.spent < trials + 160
    assert selection.null.reason in (None, NoLockReason.UNKNOWN_POINTS)


def test_a_search_that_nobody_waits_for_ends_at_its_next_trial():
    with pytest.raises(Abandoned):
        Selection([view_of(mix(symbols=2000), budget=Budget(should_stop=lambda: True))])


def test_credit_is_earned_back_by_the_time_of_the_input():
    spent = Credit.of(500, second=10).charged(900, second=10)
    assert [spent.trials(second) for second in (10, 11, 12)] == pytest.approx([-400, 0, 400])
    assert spent.seconds_until_able(10) == pytest.approx(2) and spent.trials(1000) == Credit().trials(0)
