"""What a search costs, counted in attempts and trials, and how soon it turns to something new."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import FIRST, RATE, both, mix, of_kind, receive, scores, seconds, streams

from sdis_gr.acquisition import acquire, budget
from sdis_gr.model.records import Gap, Locked
from sdis_gr.model.settings import Settings
from sdis_gr.receiver.receiver import Receiver
from sdis_gr.simulation import Scenario, simulate
from sdis_gr.simulation.decoys import decoy


@pytest.fixture
def tried(monkeypatch):
    """The input position at which each try of a carrier ended."""
    ends, lock_on = [], acquire.lock_on

    def noting(region):
        ends.extend([region.attempt.since + region.emission.span.stop] * bool(region.emission.bands))
        return lock_on(region)

    monkeypatch.setattr(acquire, "lock_on", noting)
    return ends


def locked_at(receiver, samples, piece=1 << 12):
    for first in range(0, samples.size, piece):
        if of_kind(receiver.push(samples[first : first + piece]), Locked):
            return receiver.position
    return None


@pytest.mark.parametrize("kind", ["FM", "band of noise"])
def test_a_carrier_that_will_not_lock_is_left_to_rest(kind, tried):
    receiver = Receiver(Settings(RATE))
    receiver.push(decoy(kind, 4_000_000, seed=3))
    assert 1 <= sum(end > RATE for end in tried) <= 3 and receiver.attempts >= 8  # two surveys a second


def test_bursts_that_will_not_lock_are_passed_over_but_a_signal_after_them_is_not(tried, monkeypatch):
    monkeypatch.setattr(budget, "_MOST_SAVED", 600)
    bursts, link = decoy("bursts of 2FSK", 1_500_000, seed=1), mix(symbols=20_000)
    records = receive(np.concatenate([bursts, link.samples]))
    assert of_kind(records, Locked)[0].sample == pytest.approx(bursts.size, abs=200)
    sparing = sum(end < RATE for end in tried)
    tried.clear()
    monkeypatch.setattr(budget.Credit, "passes_over", lambda *_: False)
    receive(bursts[: round(RATE)])
    assert 0 < 1.5 * sparing < len(tried)


def test_a_signal_after_a_resting_carrier_waits_only_for_the_next_survey(tried):
    old, new = decoy("FM", 1_200_000, seed=3), mix(symbols=200_000).samples
    assert locked_at(Receiver(Settings(RATE)), np.concatenate([old, new])) < old.size + 0.55 * RATE
    assert not [end for end in tried if 0.7 * RATE < end < old.size + 1000]


def test_a_newcomer_is_found_beside_a_stronger_carrier_that_was_refused():
    newcomer = mix(replace(FIRST, frequency=3e5, start=1.0), symbol_rate=5e4, es_n0_db=20, symbols=90_000)
    turns = np.cumsum(np.repeat(np.random.default_rng(0).normal(size=newcomer.samples.size // 20), 20))
    records = Receiver(Settings(RATE)).push(newcomer.samples + 2 * np.exp(0.1j * turns - 1j * np.arange(turns.size)))
    assert [round(csi.frequency, -4) for csi in of_kind(records, Locked)[0].channel.signals] == [3e5]


def test_a_slow_stream_is_surveyed_twice_a_second():
    late = simulate(Scenario((replace(FIRST, start=13),), 48e3, 9600, es_n0_db=15), 200_000)
    assert locked_at(Receiver(Settings(48e3)), late.samples) < 14.5 * 48e3


def test_a_hurried_receiver_makes_one_attempt_for_many_and_loses_nothing():
    mixture, receiver = mix(*both(start=seconds(20_000)), symbols=40_000), Receiver(Settings(RATE))
    records = receiver.push(mixture.samples[:-10], hurried=True)
    assert receiver.attempts == 0
    records += receiver.push(mixture.samples[-10:]) + receiver.flush()
    assert all(each.ber < 1e-3 and not each.breaks for each in scores(records, mixture))


def test_a_search_that_is_told_to_stop_gives_no_lock():
    receiver = Receiver(Settings(RATE), should_stop=lambda: True)
    assert not receiver.push(mix().samples) + receiver.flush()


def test_a_signal_that_has_gone_gives_its_zeros_while_the_search_goes_on():
    mixture = mix(replace(FIRST, stop=seconds(5000)), replace(FIRST, start=seconds(400_000)), symbols=405_000)
    early = Receiver(Settings(RATE)).push(mixture.samples[:1_500_000])
    assert sum(gap.symbols for gap in of_kind(early, Gap)) > 100_000
    (bits,) = streams(receive(mixture.samples))
    assert bits.size == pytest.approx(2 * 405_000, rel=1e-4) and bits[-9990:].any() and not bits[10_100:-10_100].any()
