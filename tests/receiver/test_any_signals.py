"""Offset QPSK, 16 points and unequal symbol rates, and all else that must work with them."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import (
    APSK16,
    BPSK,
    FIRST,
    OQPSK,
    PSK8,
    QAM16,
    RATE,
    SECOND,
    SYMBOL_RATE,
    THIRD,
    at_baseband,
    both,
    mix,
    of_kind,
    receive,
    scores,
    seconds,
)

from sdis_gr import separate
from sdis_gr.detection.whitened import WhitenedDemodulator
from sdis_gr.experiments.known_channel import known_channel_ber
from sdis_gr.model.records import Locked, Searching, Waveforms
from sdis_gr.model.settings import Settings
from sdis_gr.receiver.receiver import Receiver
from sdis_gr.recordings.channel_file import channel_file_text, read_channel
from sdis_gr.simulation import score
from sdis_gr.simulation.decoys import decoy


def slower(ratio, gain, place=0.0, **fields):
    return replace(SECOND, symbol_rate=SYMBOL_RATE / ratio, gain=gain, frequency=place * SYMBOL_RATE - 200, **fields)


MIXTURES = {
    "offset QPSK": lambda: mix(replace(FIRST, modulation=OQPSK), es_n0_db=9),
    "two of offset QPSK": lambda: mix(replace(FIRST, modulation=OQPSK), replace(SECOND, modulation=OQPSK, timing=0.3)),
    "offset QPSK under QPSK": lambda: mix(FIRST, replace(SECOND, modulation=OQPSK)),
    "16QAM": lambda: mix(replace(FIRST, modulation=QAM16), es_n0_db=16),
    "16APSK with wide rings": lambda: mix(replace(FIRST, modulation=APSK16, ring_ratio=3.15), es_n0_db=17),
    "16APSK over QPSK": lambda: mix(
        replace(FIRST, modulation=APSK16, ring_ratio=2.6), replace(SECOND, gain=0.6), es_n0_db=23
    ),
    "two of 16QAM": lambda: mix(*both(modulation=QAM16), es_n0_db=27),
    "rates 1% apart": lambda: mix(FIRST, slower(1.01, 0.6), es_n0_db=22),
    "four to five, with two roll-offs": lambda: mix(FIRST, slower(1.25, 0.9, rolloff=0.6), es_n0_db=18),
    "off centre": lambda: mix(FIRST, slower(2.7, 0.6, 0.22), es_n0_db=13),
    "hidden under 8PSK": lambda: mix(replace(FIRST, modulation=PSK8), slower(8, 0.13, -0.3), es_n0_db=19),
    "16 to 1": lambda: mix(replace(FIRST, modulation=BPSK), slower(16, 0.6, 0.1, modulation=QAM16), es_n0_db=12),
    "five of its own rates off centre": lambda: mix(
        FIRST, slower(13.1, 0.13, -0.4, modulation=PSK8), es_n0_db=25, symbols=20_000
    ),
    "QPSK that 16 points would fit": lambda: mix(replace(FIRST, modulation=PSK8), slower(8.67, 0.2, 0.05), es_n0_db=25),
    "slow offset QPSK": lambda: mix(FIRST, slower(3.3, 0.5, -0.2, modulation=OQPSK), es_n0_db=16),
    "three at two rates": lambda: mix(FIRST, replace(THIRD, gain=0.3), slower(5, 0.3, 0.2), es_n0_db=24),
}


@pytest.mark.parametrize("name", MIXTURES)
def test_everything_is_found_and_the_errors_are_those_of_a_known_channel(name):
    mixture = MIXTURES[name]()
    true, records = mixture.scenario.channel, receive(mixture.samples)
    (locked,) = of_kind(records, Locked)
    results = scores(records, mixture)
    assert locked.sample < 64 and len(locked.signals) == len(true.signals)
    assert np.mean([each.ber for each in results]) <= 1.3 * known_channel_ber(mixture) + 6e-4
    for csi, result in zip(true.signals, results, strict=True):
        found = locked.channel.signals[result.stream]
        assert (found.modulation, result.breaks) == (csi.modulation, 0)
        assert found.symbol_rate == pytest.approx(csi.symbol_rate, rel=3e-4)
        assert found.frequency == pytest.approx(csi.frequency, abs=1e-3 * csi.symbol_rate)
        assert found.gain == pytest.approx(csi.gain, rel=0.1)
        assert found.ring_ratio == pytest.approx(csi.ring_ratio, abs=0.08)
        assert locked.channel.rolloff_of(found) == pytest.approx(true.rolloff_of(csi), abs=0.15)
        assert locked.channel.noise_of(found) == pytest.approx(true.noise_of(csi), rel=0.35)


@pytest.mark.parametrize("modulation", [OQPSK, QAM16, APSK16])
def test_each_soft_bit_is_as_often_wrong_as_it_says(modulation):
    mixture = mix(
        replace(FIRST, modulation=modulation),
        slower(2.3, 0.5, 0.1),
        es_n0_db=19 if modulation.is_multi_amplitude else 11,
        symbols=40_000,
    )
    lock, baseband = at_baseband(mixture)
    decided = WhitenedDemodulator(lock).flush(baseband).signals[0]
    width, count = modulation.width, decided.bits.size - 64
    wrong = (decided.bits != mixture.truths[0].bits[: decided.bits.size])[64:count].reshape(-1, width)
    expected = (1 / (1 + np.exp(np.abs(decided.soft[64:count])))).reshape(-1, width)
    assert wrong.sum() > 300
    assert expected.sum(axis=0) == pytest.approx(wrong.sum(axis=0), rel=0.3)


@pytest.mark.parametrize("name", ["two of offset QPSK", "off centre"])
def test_the_bits_do_not_depend_on_how_the_samples_are_cut(name):
    lock, baseband = at_baseband(MIXTURES[name]())
    whole, demodulator = WhitenedDemodulator(lock), WhitenedDemodulator(lock)
    expected = [whole.push(baseband), whole.flush()]
    pieces = [demodulator.push(piece) for piece in np.array_split(baseband, 37)] + [demodulator.flush()]
    for signal in range(2):
        assert np.array_equal(*(np.concatenate([x.signals[signal].soft for x in each]) for each in (expected, pieces)))


@pytest.mark.parametrize("passing", [0, 1])
def test_a_signal_of_another_rate_comes_and_goes_and_the_other_goes_on(passing):
    transmitters = [FIRST, slower(4, 0.8, 0.1)]
    transmitters[passing] = replace(transmitters[passing], start=seconds(6000), stop=seconds(14_000))
    mixture = mix(*transmitters, symbols=20_000, es_n0_db=20)
    records = receive(mixture.samples)
    assert [len(each.signals) for each in of_kind(records, Locked)] == [1, 2, 1] and not of_kind(records, Searching)
    assert all(each.breaks == 0 and each.ber < 2e-3 for each in scores(records, mixture))


def test_offset_qpsk_keeps_its_axes_when_another_signal_arrives():
    for timing in (0.05, 0.55):
        mixture = mix(replace(FIRST, modulation=OQPSK, timing=timing), replace(SECOND, timing=0.3, start=seconds(5000)))
        assert all(each.breaks == 0 and each.ber < 2e-3 for each in scores(receive(mixture.samples), mixture))


@pytest.mark.parametrize(
    ("transmitters", "known"),
    [
        ((replace(FIRST, modulation=OQPSK), SECOND), 0),
        ((replace(FIRST, modulation=APSK16), replace(SECOND, timing=FIRST.timing)), 0),
        ((replace(FIRST, modulation=QAM16), slower(6, 0.3, 0.2)), 0),
        ((FIRST, slower(1.7, 1)), 1),
    ],
)
def test_a_known_signal_is_cancelled(transmitters, known):
    mixture = mix(*transmitters, es_n0_db=13)
    result = separate(mixture.samples, RATE, known=mixture.truths[known].bits)
    results = score([signal.bits for signal in result.signals], mixture.truths)
    assert [result.signals[each.stream].known for each in results] == [known == 0, known == 1]
    assert results[known].errors == 0 and results[1 - known].ber < 5e-3


def test_the_residual_is_noise_and_each_signal_alone_has_its_own_power():
    mixture = mix(replace(FIRST, modulation=OQPSK), slower(5, 0.6, 0.2), es_n0_db=25)
    pieces = of_kind(receive(mixture.samples, waveforms=True), Waveforms)

    def power(waves):
        return np.mean(np.abs(np.concatenate(waves)[400:-400]) ** 2)

    assert power([each.residual for each in pieces]) < 2.2 * mixture.scenario.noise
    assert [power([each.alone[n] for each in pieces]) for n in (0, 1)] == pytest.approx([1, 0.36], rel=0.05)


def test_a_saved_channel_holds_all_that_is_needed(tmp_path):
    mixture = mix(
        replace(FIRST, modulation=APSK16, ring_ratio=3.1),
        slower(3, 0.4, 0.2, modulation=OQPSK, rolloff=0.6),
        es_n0_db=24,
    )
    path = tmp_path / "channel.json"
    path.write_text(channel_file_text(mixture.scenario.channel))
    assert read_channel(path) == mixture.scenario.channel and '"format_version": 2' in path.read_text()
    receiver = Receiver(Settings(RATE, channel=read_channel(path)))
    results = scores(receiver.push(mixture.samples) + receiver.flush(), mixture)
    assert all(each.ber < 1e-3 and each.breaks == 0 for each in results)


def test_each_rate_that_is_given_goes_with_its_modulation():
    mixture = mix(FIRST, slower(2, 0.7, modulation=BPSK), symbols=4000)
    result = separate(mixture.samples, RATE, modulation="bpsk,qpsk", symbol_rate=(SYMBOL_RATE / 2, SYMBOL_RATE))
    assert [(each.modulation, round(each.symbol_rate, -3)) for each in result.signals] == [
        ("qpsk", 250e3),
        ("bpsk", 125e3),
    ]
    swapped = separate(mixture.samples, RATE, modulation="qpsk,bpsk", symbol_rate=(SYMBOL_RATE / 2, SYMBOL_RATE))
    assert ("qpsk", 250e3) not in [(each.modulation, round(each.symbol_rate, -3)) for each in swapped.signals]


@pytest.mark.parametrize(
    ("name", "refusal"),
    [("offset QPSK under QPSK", "not oqpsk"), ("off centre", "not signals of different symbol rates")],
)
def test_the_papers_method_says_what_it_does_not_take(name, refusal):
    assert separate(MIXTURES[name]().samples[:8000], RATE, method="sdis").reason.endswith(refusal)


def test_msk_is_refused_unless_offset_qpsk_is_named():
    samples = decoy("MSK", 16_000, seed=4)
    assert not separate(samples, RATE).locked
    (signal,) = separate(samples, RATE, modulation="oqpsk").signals
    assert signal.estimated_ber < 1e-3


@pytest.mark.parametrize("seed", range(2))
def test_flags_under_a_faster_signal_get_the_rate_at_which_they_fill_a_byte(seed):
    flags = np.tile(np.uint8([0, 0, 0, 0, 0, 0, 0, 1]), 200)
    idling = slower(8, 0.55, modulation=BPSK, payload=flags)
    mixture = mix(replace(FIRST, modulation=BPSK), idling, es_n0_db=14, symbols=8000, seed=seed)
    rates = sorted(each.symbol_rate for each in separate(mixture.samples, RATE).signals)
    assert rates == pytest.approx([SYMBOL_RATE / 8, SYMBOL_RATE], rel=1e-3)
