"""Codes, labels, headers and scrambling, against GNU Radio's transmitter."""

import numpy as np
import pytest
from gr_dtv import transmit

from sdis_gr.dvbs2.baseband_frames import BbHeader, TransportStream, crc8, has_valid_header
from sdis_gr.dvbs2.physical_layer import HEADERS, SLOT, Header
from sdis_gr.model.modcod import DUMMY, modcod_named
from sdis_gr.simulation.dvb_s2 import frame_symbols

NULL = b"\x47\x1f\xff\x10" + b"\xff" * 184


def assert_sent_alike(header, gold=0):
    sent = transmit(header.modcod.name, 1, header.is_short, header.has_pilots, gold)
    ours, theirs = frame_symbols(sent.bbframes[0], header, gold), sent.frames[0]
    assert np.abs(ours[:SLOT] - theirs[:SLOT]).max() < 1e-3
    assert np.abs(np.angle(ours * theirs.conj())).max() < 1e-3
    # gr-dtv gives APSK an outer radius of 1, and its pilots too.
    assert len(np.unique(np.abs(theirs / ours).round(2))) <= 1 + bool(header.modcod.ring_ratios)


@pytest.mark.parametrize(
    "header",
    [each for each in HEADERS if each.modcod is not DUMMY and each.has_pilots == bool(each.code & 4)],
    ids=lambda header: header.modcod.name + " short" * header.is_short,
)
def test_every_modcod_and_length_is_sent_as_gr_dtv_sends_it(header):
    assert_sent_alike(header)


@pytest.mark.parametrize("gold", [1, 131_070, 262_141])
def test_gold_codes(gold):
    assert_sent_alike(Header.of(modcod_named("qpsk 1/2"), True, True), gold)


def packets_in(bbframes):
    stream = TransportStream()
    return [packet for each in bbframes for packet in stream.push(each)] + stream.end()


def test_the_transport_stream_comes_back_whole():
    sent = transmit()
    assert packets_in(sent.bbframes) == sent.packets
    assert BbHeader.of(sent.bbframes[0]).rolloff == 0.35 and has_valid_header(sent.bbframes[0])


def test_a_missing_frame_costs_only_the_packets_that_it_touches():
    sent = transmit()
    field = sent.bbframes.shape[1] - 10
    kept = [each for at, each in enumerate(sent.packets) if 188 * (at + 1) <= 2 * field or 188 * at >= 3 * field]
    assert packets_in(sent.bbframes[[0, 1, 3, 4]]) == kept


def test_a_packet_whose_crc_fails_is_flagged():
    bbframes = transmit().bbframes.copy()
    bbframes[0, 10 + 188 + 50] ^= 1
    assert [packet[1] >> 7 for packet in packets_in(bbframes)[:4]] == [0, 1, 0, 0]


@pytest.mark.parametrize("clock_bytes", [0, 2, 3])
def test_deleted_null_packets_are_put_back_and_clock_references_left_out(clock_bytes):
    packets, deleted = transmit().packets[:3], [0, 2, 1]
    rows = np.array([[*each, *[0xAA] * clock_bytes, nulls] for each, nulls in zip(packets, deleted, strict=True)], "u1")
    rows[:, 0] = np.roll(crc8(rows[:, 1:]), 1)
    sizes = [*divmod(8 * rows.shape[1], 256), *divmod(8 * rows.size, 256)]
    header = np.array([[0xF4 | 8 * bool(clock_bytes), 0, *sizes, 0x47, 0, 0]], np.uint8)
    bbframe = np.concatenate([header[0], crc8(header), rows.ravel()])
    assert packets_in([bbframe]) == [packets[0], NULL, NULL, packets[1], NULL, packets[2]]
