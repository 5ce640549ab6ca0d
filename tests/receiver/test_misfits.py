"""Ordinary links that differ a little from random PSK in white noise, and what the user can say about one."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import BPSK, FIRST, OQPSK, PI4DQPSK, PSK8, QAM16, QPSK, RATE, SECOND, SYMBOL_RATE, both, mix, of_kind
from scipy.signal import hilbert, upfirdn

from sdis_gr import separate
from sdis_gr.acquisition.budget import Budget
from sdis_gr.model.pulse import root_raised_cosine
from sdis_gr.model.reasons import NoLockReason
from sdis_gr.model.records import Searching
from sdis_gr.model.settings import Settings
from sdis_gr.receiver.receiver import Receiver
from sdis_gr.reports.findings import Findings
from sdis_gr.simulation import Echo, score

RANDOM = np.random.default_rng(7)
TEXT = np.unpackbits(RANDOM.choice(np.frombuffer(b"   eeetttaaoonnisrhldcum", "u1"), 2000))
PAIRS = RANDOM.integers(4, size=8000)


def sent(symbols, es_n0_db=18):
    """By a transmitter that shares no code with the simulator."""
    wave = upfirdn(root_raised_cosine(np.arange(-32, 33) / 4, 0.35), symbols, 4)[30:-32]
    noise = np.random.default_rng(1).normal(size=(wave.size, 2)) @ [1, 1j] * np.sqrt(2 / 10 ** (es_n0_db / 10))
    return (wave * np.exp(0.002j * np.arange(wave.size)) + noise).astype(np.complex64)


def findings_of(samples):
    receiver, findings = Receiver(Settings(RATE)), Findings()
    findings.add(receiver.push(samples) + receiver.flush())
    return findings


def assert_whole(result, mixture, most=1e-3):
    assert sorted(x.modulation for x in result.signals) == sorted(x.modulation.value for x in mixture.truths)
    assert all(x.ber < most and not x.breaks for x in score([each.bits for each in result.signals], mixture.truths))


LINKS = {
    "plain text": lambda: mix(FIRST, replace(SECOND, payload=TEXT), es_n0_db=22, symbols=6000),
    "offset QPSK at under two samples a symbol": lambda: mix(
        replace(FIRST, modulation=OQPSK), symbol_rate=RATE / 1.94, rolloff=0.5, symbols=6000
    ),
    "a copy of itself": lambda: mix(FIRST, echo=Echo(0.4, 0.8), symbols=6000),
    "two of pi/4-DQPSK": lambda: mix(*both(modulation=PI4DQPSK), symbols=6000),
    "pi/4-DQPSK over QPSK": lambda: mix(
        replace(FIRST, modulation=PI4DQPSK, payload=TEXT ^ TEXT[::-1] ^ np.roll(TEXT, 3)), SECOND, symbols=6000
    ),
    "slower pi/4-DQPSK": lambda: mix(
        FIRST, replace(SECOND, modulation=PI4DQPSK, gain=0.4, symbol_rate=SYMBOL_RATE / 3), symbols=8000
    ),
}


@pytest.mark.parametrize("name", LINKS)
def test_every_signal_comes_out_and_no_other(name):
    assert_whole(separate((mixture := LINKS[name]()).samples, RATE), mixture, 2e-3)


def test_the_image_of_an_iq_imbalance_is_no_signal():
    samples = (mixture := mix(FIRST, es_n0_db=34, symbols=6000)).samples
    assert_whole(separate(1.122 * samples.real + 1j * (samples.imag + 0.05 * samples.real), RATE), mixture)


def test_a_subcarrier_that_is_locked_to_the_clock_is_psk_and_a_baseband_signal_is_not():
    on, at_zero = (
        mix(replace(FIRST, modulation=BPSK, frequency=hz, phase=0), symbol_rate=25e3, symbols=3000) for hz in (2e5, 0)
    )
    assert_whole(separate(hilbert(on.samples.real), RATE), on)
    assert not separate(hilbert(at_zero.samples.real), RATE).locked


@pytest.mark.parametrize("differential", [False, True])
def test_pi4dqpsk_has_the_bits_of_tetra_and_p25(differential):
    steps = np.radians([45, 135, -45, -135])[PAIRS]
    (signal,) = separate(sent(np.exp(1j * np.cumsum(steps))), RATE, differential=differential).signals
    assert signal.modulation == "pi4dqpsk" and np.array_equal(
        (signal.bits.reshape(-1, 2) @ [2, 1])[9:7900], PAIRS[9:7900]
    )


@pytest.mark.parametrize("side", [1, -1])
def test_one_lobe_of_manchester_is_bpsk_and_not_half_of_qpsk(side):
    bits = PAIRS[:3000] % 2
    chips = np.repeat(np.outer(1 - 2 * bits, [1, -1]).ravel(), 4)
    lobe = np.fft.ifft(np.fft.fft(chips) * (abs(side * np.fft.fftfreq(chips.size) - 0.125) < 0.125))
    noise = np.random.default_rng(2).normal(size=(lobe.size, 2)) @ [0.2, 0.2j]
    (signal,) = separate(lobe * np.exp(0.002j * np.arange(lobe.size)) + noise, RATE).signals
    assert signal.modulation == "bpsk"
    assert np.abs(np.correlate(1 - 2.0 * signal.bits, 1 - 2.0 * bits[20:-20])).max() == bits.size - 40


def test_a_bpsk_header_does_not_turn_qpsk_and_is_reported():
    header = np.arange(PAIRS.size) % 2000 // 200 == 9
    samples = sent(np.where(header, 1 - 2 * (PAIRS % 2), 1j**PAIRS * np.exp(0.25j * np.pi)), 15)
    (signal,) = separate(samples, RATE).signals
    payload = np.flatnonzero(np.convolve(header, np.ones(41), "same") == 0)[9:-9]
    assert len(set((QPSK.to_points(signal.bits)[payload] - PAIRS[payload]) % 4)) == 1
    assert 0.03 < findings_of(samples).signals[0].fewer_points.share < 0.15


def test_a_constellation_that_shrinks_stays_locked_and_one_that_grows_goes_on_as_another_signal():
    eight, four = np.exp(0.25j * np.pi * RANDOM.integers(8, size=4000)), 1j ** PAIRS[:4000]
    (shrinking,) = findings_of(sent(np.concatenate([eight, four]), 20)).signals.values()
    assert shrinking.modulation is PSK8 and shrinking.fewer_points.share == pytest.approx(0.5, abs=0.1)
    before, after = findings_of(sent(np.concatenate([four, eight]), 20)).signals.values()
    assert after.takes_over_from(before) and before.fewer_points.share == 0


@pytest.mark.parametrize(("modulation", "es_n0_db"), [(BPSK, 0), (QPSK, 4), (PSK8, 11), (QAM16, 14), (QPSK, 15)])
def test_es_n0_is_unbiased(modulation, es_n0_db):
    (signal,) = separate(
        mix(replace(FIRST, modulation=modulation), es_n0_db=es_n0_db, symbols=40_000).samples, RATE
    ).signals
    assert signal.es_n0_db == pytest.approx(es_n0_db, abs=0.4) and signal.gain == pytest.approx(1, abs=0.04)


def test_a_forced_lock_holds_where_there_would_be_none():
    mixture = mix(FIRST, es_n0_db=1, symbols=40_000)
    forced = separate(mixture.samples, RATE, modulation="qpsk", symbol_rate=SYMBOL_RATE, force=True)
    assert_whole(forced, mixture, 0.14)
    assert forced.signals[0].es_n0_db == pytest.approx(1, abs=0.6)
    assert not separate(mixture.samples[:40_000], RATE, modulation="qpsk").locked


@pytest.mark.parametrize("seed", range(4))
def test_a_forced_lock_keeps_the_clock_and_the_carrier_that_all_its_symbols_show(seed):
    mixture = mix(replace(FIRST, modulation=BPSK), es_n0_db=-2, symbols=32_000, seed=seed)
    assert_whole(separate(mixture.samples, RATE, modulation="bpsk", symbol_rate=SYMBOL_RATE, force=True), mixture, 0.15)


def test_force_gives_exactly_the_signals_named_and_needs_their_names():
    samples = mix(FIRST, replace(SECOND, gain=0.2), es_n0_db=24, symbols=3000).samples
    assert [len(separate(samples, RATE, modulation=names, force=True).signals) for names in ("qpsk", "qpsk,qpsk")] == [
        1,
        2,
    ]
    with pytest.raises(ValueError, match="force needs the modulation"):
        separate(samples, RATE, force=True)


def test_a_fade_is_said_at_once_and_costs_less_than_real_time(monkeypatch):
    mixture, spent, spend = mix(symbol_rate=1e5, es_n0_db=22, symbols=60_000), [], Budget.spend
    noise = RANDOM.normal(size=(mixture.samples.size, 2)) @ [1, 1j] * np.sqrt(1.64 * 10 / 4 / 2)
    samples = (mixture.samples + noise * (abs(np.arange(noise.size) - 3e5) < 2.5e5)).astype(np.complex64)
    receiver = Receiver(Settings(RATE))
    receiver.push(samples[:40_000])
    monkeypatch.setattr(Budget, "spend", lambda self, trials: spent.append(trials) or spend(self, trials))
    (loss,) = of_kind(receiver.push(samples[40_000:135_000]), Searching)
    assert loss.reason == NoLockReason.SIGNAL_FADED.value and loss.sample == pytest.approx(50_000, abs=500)
    receiver.push(samples[135_000:550_000])
    assert receiver.reason == NoLockReason.FADED.value.format(6) and 100 < sum(spent) < 1000
