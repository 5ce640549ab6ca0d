import json
import shutil
import subprocess

import numpy as np
import pytest
from gnuradio import blocks, gr
from transmitters import dvb_s, on_the_air, transport_packets

import sdis_gr
from sdis_gr.links import dvb_s as ours
from sdis_gr.links.deframer import Deframer
from sdis_gr.links.table import LINKS
from sdis_gr.model.records import Data, Packets

SENT = transport_packets(64)
AS_ROWS = np.frombuffer(b"".join(SENT), np.uint8).reshape(-1, 188)
ROW = 8 * 204


def assert_a_run_of(sent, packets, least):
    assert len(packets) >= least and list(packets) == sent[sent.index(packets[0]) :][: len(packets)]


def from_data(bits, cut=5000):
    deframer = Deframer([LINKS["dvb-s"]], None)
    records = [x for at in range(0, bits.size, cut) for x in deframer.push(Data(0, 0, at, 1, bits[at : at + cut]))]
    return [record for record in records + deframer.end() if isinstance(record, Packets)]


@pytest.mark.parametrize("rate", ["1/2", "2/3", "3/4", "5/6", "7/8"])
@pytest.mark.parametrize("mirrored", [False, True])
def test_every_rate_of_gr_dtv_mirrored_or_not(rate, mirrored):
    samples = on_the_air([dvb_s(SENT, rate)[1002:]], es_n0_db=11, mirrored=mirrored, sample_rate=5e5)
    (signal,) = sdis_gr.separate(samples, 5e5, link="dvb-s").signals
    assert_a_run_of(2 * SENT, signal.packets, 48)
    assert (signal.link, signal.good_frames, signal.failed_frames) == ("dvb-s", len(signal.packets), 0)


def test_the_code_alone_gives_gr_dtvs_data_at_rate_5_6():
    samples = on_the_air([dvb_s(SENT, "5/6")[:20_000]], es_n0_db=12)
    (signal,) = sdis_gr.separate(samples, 1e6, code="ccsds:5/6").signals
    assert ours.judge(signal.data) > 30


@pytest.mark.kernel
def test_a_burst_is_corrected_and_a_longer_one_is_counted():
    bits = ours.encode(AS_ROWS)
    bits[10 * ROW + 100 :][: 8 * 90] ^= 1
    bits[40 * ROW + 100 :][: 8 * 150] ^= 1
    found = from_data(bits)
    assert [each for record in found for each in record.payloads] == SENT[:29] + SENT[41:53]
    assert (sum(each.corrected for each in found), sum(each.failed for each in found)) == (11, 12)


@pytest.mark.parametrize("lost", [3, ROW, 3 * ROW])
def test_bits_that_are_lost_give_no_wrong_packet_and_the_stream_goes_on(lost):
    bits = np.delete(ours.encode(AS_ROWS), np.s_[20 * ROW + 5 : 20 * ROW + 5 + lost])
    places = [SENT.index(each) for record in from_data(1 - bits) for each in record.payloads]
    assert places == sorted(set(places)) and {*range(8), *range(44, 53)} <= set(places)


@pytest.mark.skipif(not shutil.which("ffprobe"), reason="FFmpeg is not installed")
def test_ffprobe_reads_a_stream_that_went_through_the_block_under_another(tmp_path):
    making = "ffmpeg -v error -f lavfi -i testsrc=d=1:s=64x48:r=25 -c:v mpeg2video -g 5 -f mpegts -"
    stream = subprocess.run(making.split(), capture_output=True).stdout
    video = [stream[at : at + 188] for at in range(0, len(stream), 188)]
    padding = [b"\x47\x1f\xff\x10" + b"\xff" * 184]
    filling = 2 * 12 * ROW  # bits, before which the interleaver gives mostly zeros
    sent = dvb_s(padding * 16 + video + padding * 16)[filling:], dvb_s(transport_packets(200))[filling + 5000 :]
    samples = on_the_air(sent, es_n0_db=12, sample_rate=5e5)
    graph, block = gr.top_block(), sdis_gr.separator(5e5, link="dvb-s")
    sink, store = blocks.vector_sink_b(), blocks.message_debug()
    graph.connect(blocks.vector_source_c(samples), block)
    graph.connect((block, 11), sink)
    graph.msg_connect(block, "packets", store, "store")
    graph.run()
    assert stream in bytes(sink.data()) and store.num_messages() > 2 * len(video)
    (tmp_path / "signal0.ts").write_bytes(bytes(sink.data()))
    probing = ["ffprobe", "-v", "error", "-count_frames", "-show_streams", "-of", "json"]
    (found,) = json.loads(subprocess.check_output([*probing, tmp_path / "signal0.ts"]))["streams"]
    assert (found["codec_name"], found["width"], found["nb_read_frames"]) == ("mpeg2video", 64, "25")
