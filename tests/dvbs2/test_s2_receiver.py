"""From samples to packets, with GNU Radio's transmitter."""

import numpy as np
import pytest
from gr_dtv import SAMPLE_RATE, SHORT_QPSK, received, transmit, two, waveform

import sdis_gr
from sdis_gr.dvbs2.baseband_frames import crc8
from sdis_gr.dvbs2.frame import PlFrame
from sdis_gr.dvbs2.headers import has_header
from sdis_gr.dvbs2.physical_layer import HEADERS, S2X_HEADERS, Header, frame_pattern
from sdis_gr.dvbs2.receiver import S2Receiver
from sdis_gr.errors import InputError, Stopped
from sdis_gr.links.table import parse_links
from sdis_gr.model.modcod import modcod_named
from sdis_gr.model.records import Packets
from sdis_gr.model.settings import Settings
from sdis_gr.simulation import pair, simulate
from sdis_gr.simulation.dvb_s2 import frame_symbols


def separate(samples, link="dvb-s2", **options):
    return sdis_gr.separate(samples, SAMPLE_RATE, link=link, **{"threads": 1} | options)


def assert_all_packets(result, *sent):
    assert [list(signal.packets) for signal in result.signals] == [each.packets for each in sent]


def frames_of(signal, sent):
    """Which came out. A wrong frame or packet is an error."""
    assert set(signal.packets) <= set(sent.packets)
    return [list(map(bytes, sent.bbframes)).index(each) for each in signal.bbframes]


@pytest.mark.parametrize(
    ("modcod", "short", "pilots", "rolloff", "es_n0_db"),
    [
        ("qpsk 1/4", False, True, 0.35, -1.3),
        ("qpsk 1/2", True, False, 0.2, 2),
        ("8psk 3/5", True, False, 0.25, 7),
        ("16apsk 3/4", True, False, 0.35, 13),  # gr-dtv's APSK is 1.1 dB under its headers
        ("32apsk 8/9", True, True, 0.2, 19),
        ("8psk 8/9", True, True, 0.35, 60),
    ],
)
def test_one_signal(modcod, short, pilots, rolloff, es_n0_db):
    sent = transmit(modcod, 5 if short else 3, short, pilots, rolloff=rolloff)
    result = separate(received([waveform(sent.symbols, cycles=0.1, rolloff=rolloff)], es_n0_db))
    assert_all_packets(result, sent)
    assert result.signals[0].modcods == (modcod,) and frames_of(result.signals[0], sent) == list(
        range(len(sent.frames))
    )


@pytest.mark.parametrize("mirrored", [False, True])
def test_a_pair_far_below_what_separating_first_needs(mirrored):
    samples, *sent = two(5)
    result = separate(samples.conj() if mirrored else samples)
    assert_all_packets(result, *sent)
    assert [signal.es_n0_db for signal in result.signals] == pytest.approx([5, 4], abs=0.2)
    assert [signal.margin_db for signal in result.signals] == pytest.approx([4, 3], abs=0.2)
    assert [(x.link, x.good_frames, x.failed_frames) for x in result.signals] == [("dvb-s2", 5, 0)] * 2


@pytest.mark.parametrize(
    ("link", "second", "path"),
    [
        ("dvb-s2", {"pilots": False}, {"delay": 500.3, "cycles": 0.001}),
        ("dvb-s2", {}, {"delay": 2000, "rate": 0.8}),
        ("dvb-s2", {"frames": 3}, {"delay": 2000, "rate": 0.5}),
        ("dvb-s2", {"modcod": "8psk 3/5"}, {"delay": 2000.4}),
        ("dvb-s2,dvb-s2:77", {"gold": 77, "pilots": False}, {"delay": 2000.3}),
        ("auto", {}, {"delay": 2000.5}),
    ],
    ids=["frames in line", "two rates", "half the rate", "two modcods", "two gold codes", "auto"],
)
def test_kinds_of_pair(link, second, path):
    sent = transmit(), transmit(seed=1, **second)
    samples = received([waveform(sent[0].symbols), waveform(sent[1].symbols, level_db=-2, **path)], 11)
    assert_all_packets(separate(samples, link), *sent)


def test_the_channel_and_the_bits_on_the_air_are_the_simulators():
    mixture = simulate(pair(link="dvb-s2", sample_rate=SAMPLE_RATE, symbol_rate=1e6, es_n0_db=16), 110_000)
    result = separate(mixture.samples)
    for found, true, truth in zip(result.signals, mixture.scenario.channel.signals, mixture.truths, strict=True):
        assert (found.frequency, found.gain) == (
            pytest.approx(true.frequency, abs=2),
            pytest.approx(true.gain, rel=0.02),
        )
        assert found.bits.size == pytest.approx(truth.bits.size, abs=2)
        assert np.mean(found.bits[80_000:140_000] != truth.bits[80_000:140_000]) < 1e-3


def test_a_changing_modcod_with_dummy_frames_stays_one_signal():
    parts = [transmit(name, 2, seed=seed) for seed, name in enumerate(["qpsk 1/2", "16apsk 2/3", "8psk 3/4"])]
    dummy = frame_pattern(HEADERS[0], 0)
    symbols = np.concatenate([parts[0].symbols, dummy, dummy, parts[1].symbols, dummy, parts[2].symbols])
    (signal,) = separate(received([waveform(symbols)], 13)).signals
    assert list(signal.packets) == [packet for each in parts for packet in each.packets]
    assert signal.modcods == ("qpsk 1/2", "8psk 3/4", "16apsk 2/3") and len(signal.locked) == 1


@pytest.mark.parametrize("fault", ["fade", "lost samples"])
def test_a_fault_costs_only_the_frames_that_it_touches(fault):
    samples, *sent = two(7, frames=9)
    span = np.s_[round(2.5 * (4 * SHORT_QPSK + 100)) : round(2.5 * (5 * SHORT_QPSK - 1000))]
    if fault == "fade":
        samples[span] = received([np.zeros(span.stop - span.start)], 7)
    result = separate(samples if fault == "fade" else np.delete(samples, span))
    assert len(result.signals) == 2
    for signal, each in zip(result.signals, sent, strict=True):
        assert set(frames_of(signal, each)) >= {0, 1, 2, 5, 6, 7, 8}


def test_a_second_signal_that_comes_and_goes():
    sent = transmit(frames=14), transmit(frames=4, seed=1)
    assert_all_packets(
        separate(received([waveform(sent[0].symbols), waveform(sent[1].symbols, 50_000.3, -1)], 7)), *sent
    )


@pytest.mark.parametrize("fault", ["echo", "compression"])
def test_what_distortion_leaves_of_the_headers_is_no_second_signal(fault):
    sent = transmit("8psk 3/4")
    clean = waveform(sent.symbols)
    distorted = clean + 0.15j * np.roll(clean, 4) if fault == "echo" else clean / np.sqrt(1 + np.abs(clean) ** 2)
    assert_all_packets(separate(received([distorted], 30)), sent)


def test_cuts_and_threads_change_nothing():
    samples = two(5.5)[0]
    whole = separate(samples)
    pieces = list(sdis_gr.separate_stream(np.array_split(samples, 17), SAMPLE_RATE, link="dvb-s2", threads=2))
    for number, signal in enumerate(whole.signals):
        soft = np.concatenate([each.signals[number].soft for each in pieces if len(each.signals) > number])
        assert np.array_equal(soft, signal.soft) and signal.good_frames == 5


def test_a_stop_cuts_hopeless_rounds_short_and_loses_no_record(monkeypatch):
    def stop():
        raise Stopped

    rounds, decode = [], PlFrame.decode
    monkeypatch.setattr(PlFrame, "decode", lambda frame: rounds.append(frame.rounds) or decode(frame))
    receiver = S2Receiver(Settings(SAMPLE_RATE, links=parse_links("dvb-s2"), threads=1), stop)
    records = [*receiver.push(two(2)[0]), *receiver.interrupt(None)]
    assert max(rounds) == 5 and sum(each.good + each.failed for each in records if isinstance(each, Packets)) == 10


def test_generic_streams_come_as_bbframes():
    bbframes = transmit().bbframes.copy()
    bbframes[:, [0, 2, 3]] = 0x70, 0, 0
    bbframes[:, 9] = crc8(bbframes[:, :9])
    symbols = np.concatenate([frame_symbols(x, Header.of(modcod_named("qpsk 1/2"), True, True)) for x in bbframes])
    (signal,) = separate(received([waveform(symbols)], 4)).signals
    assert signal.packets == signal.bbframes == tuple(map(bytes, bbframes))


@pytest.mark.parametrize(("es_n0_db", "gold"), [(-1, 0), (10, 5)])
def test_frames_that_cannot_be_decoded_are_counted_and_give_nothing(es_n0_db, gold):
    (signal,) = separate(received([waveform(transmit(gold=gold).symbols)], es_n0_db)).signals
    assert (signal.packets, signal.good_frames, signal.failed_frames) == ((), 0, 5)


def test_noise_and_other_carriers_give_no_packets():
    assert "no carrier" in separate(received([np.zeros(100_000)], 0)).reason
    others = separate(simulate(pair(sample_rate=SAMPLE_RATE, symbol_rate=1e6), 30_000).samples).signals
    assert [(signal.link, signal.packets) for signal in others] == [(None, ())] * 2


def test_s2x_is_named():
    frames = transmit().frames.copy()
    frames[:, :90] = S2X_HEADERS[90].symbols
    assert "DVB-S2X" in separate(received([waveform(frames.ravel())], 0.5)).reason


def test_headers_are_recognised_among_a_blind_locks_symbols():
    random = np.random.default_rng(0)
    assert has_header(transmit().symbols[500:] + random.normal(0, 0.7, (5 * SHORT_QPSK - 500, 2)) @ [1, 1j])
    signs = random.choice([1, -1], 500_000)
    assert not any(has_header((signs * 1j**turns).astype("c8")) for turns in (0, np.arange(signs.size) % 4))


def test_without_the_link_the_reason_names_it():
    assert "give --link dvb-s2" in separate(received([waveform(transmit(frames=2).symbols)], -1), None).reason


@pytest.mark.parametrize(
    ("options", "cause"), [({"known": [0, 1] * 500}, "known bits"), ({"link": "dvb-s2:262143"}, "Gold code")]
)
def test_refusals(options, cause):
    with pytest.raises(InputError, match=cause):
        separate(two(5)[0], **options)
