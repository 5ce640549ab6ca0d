"""What the receiver finds with nothing but a sample rate, and what it refuses."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import BPSK, FIRST, PSK8, RATE, SECOND, THIRD, both, mix, of_kind, receive, scores

from sdis_gr import separate
from sdis_gr.experiments.known_channel import known_channel_ber
from sdis_gr.model.reasons import NoLockReason
from sdis_gr.model.records import Locked
from sdis_gr.simulation import Echo
from sdis_gr.simulation.decoys import decoy

MIXTURES = {
    "one signal": lambda: mix(FIRST, es_n0_db=8),
    "one signal with an echo": lambda: mix(FIRST, es_n0_db=30, echo=Echo(1.3, 0.2)),
    "bpsk": lambda: mix(*both(modulation=BPSK), es_n0_db=12),
    "qpsk in much noise": lambda: mix(es_n0_db=12),
    "8psk": lambda: mix(*both(modulation=PSK8), es_n0_db=22, symbols=30_000),
    "mixed": lambda: mix(FIRST, replace(SECOND, modulation=PSK8)),
    "three": lambda: mix(FIRST, SECOND, THIRD, es_n0_db=23, symbols=20_000),
    "equal and half a symbol apart": lambda: mix(FIRST, replace(SECOND, gain=1, timing=0.55), es_n0_db=16),
    "14 dB down": lambda: mix(FIRST, replace(SECOND, gain=0.2), es_n0_db=24),
    "equal timing": lambda: mix(FIRST, replace(SECOND, gain=0.5, timing=FIRST.timing)),
    "one carrier": lambda: mix(FIRST, replace(SECOND, frequency=FIRST.frequency), es_n0_db=17),
    "carriers a tenth apart": lambda: mix(FIRST, replace(SECOND, frequency=25e3), es_n0_db=16),
    "narrow and off centre": lambda: mix(
        *(replace(t, frequency=t.frequency / 10 - 310e3) for t in both()), symbol_rate=21e3, symbols=5000
    ),
    "nearly the whole band": lambda: mix(symbol_rate=760e3, rolloff=0.2),
    "only 600 symbols": lambda: mix(symbols=600),
}


@pytest.mark.parametrize("name", MIXTURES)
def test_everything_is_found_and_the_errors_are_those_of_a_known_channel(name):
    mixture = MIXTURES[name]()
    true = mixture.scenario.channel
    records = receive(mixture.samples)
    (locked,) = of_kind(records, Locked)
    results = scores(records, mixture)
    assert locked.sample == 0 and len(locked.signals) == len(true.signals)
    assert np.mean([each.ber for each in results]) <= 1.3 * known_channel_ber(mixture) + 4e-4
    for csi, result in zip(true.signals, results, strict=True):
        found = locked.channel.signals[result.stream]
        assert (found.modulation, result.breaks) == (csi.modulation, 0)
        assert found.symbol_rate == pytest.approx(csi.symbol_rate, rel=1e-4)
        assert found.frequency == pytest.approx(csi.frequency, abs=2e-4 * csi.symbol_rate)
        assert found.gain == pytest.approx(csi.gain, rel=0.1)
    if mixture.scenario.echo is None:
        assert locked.channel.rolloff == pytest.approx(true.rolloff, abs=0.06)
        assert locked.channel.noise == pytest.approx(true.noise, rel=0.3)


def test_the_strongest_carrier_is_taken_unless_the_offset_says():
    weak, strong = (
        mix(symbol_rate=1e5, es_n0_db=24),
        mix(replace(FIRST, gain=3, frequency=2e5), symbol_rate=1e5, es_n0_db=35),
    )
    samples = weak.samples + strong.samples + 6 * np.exp(-2j * np.arange(weak.samples.size))
    assert [round(signal.frequency, -4) for signal in separate(samples, RATE).signals] == [2e5]
    assert [round(signal.frequency, -4) for signal in separate(samples, RATE, offset=1e4).signals] == [0, 0]
    assert "no carrier at an offset of -300000 Hz" in separate(samples, RATE, offset=-3e5).reason


def test_one_signal_is_one_even_if_two_are_named():
    assert len(separate(mix(FIRST, es_n0_db=15).samples, RATE, modulation="qpsk").signals) == 1


@pytest.mark.parametrize(
    ("hint", "cause"), [({"modulation": "bpsk"}, "no mixture of BPSK at"), ({"symbol_rate": 1e5}, "at 100000 Bd")]
)
def test_what_the_user_gives_is_used_even_if_wrong(hint, cause):
    result = separate(mix(symbols=3000).samples, RATE, **hint)
    assert not result.locked and cause in result.reason


REASONS = {
    "noise": NoLockReason.NO_CARRIER,
    "band of noise": NoLockReason.NO_CLOCK,
    "tone": NoLockReason.TONE,
    "2GFSK": NoLockReason.CONSTANT_ENVELOPE,
    "2FSK": NoLockReason.CONSTANT_ENVELOPE,
    "OFDM": NoLockReason.NO_CLOCK,
    "64QAM": NoLockReason.UNKNOWN_POINTS,
    "16PSK": NoLockReason.UNKNOWN_POINTS,
}


@pytest.mark.parametrize("kind", REASONS)
def test_what_is_not_ours_gives_no_lock_and_the_model_that_won(kind):
    result = separate(decoy(kind, 8000, seed=1), RATE)
    assert not result.locked and result.reason.startswith(REASONS[kind].value.split("{")[0])
