"""Transmitters that we did not write: GNU Radio's and gr-satellites'. Each gives bits, one a byte."""

import time
from dataclasses import replace

import numpy as np
import pmt
import pytest
from gnuradio import blocks, digital, dtv, fec, gr

from sdis_gr.links.chain import Chains
from sdis_gr.links.table import parse_links
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.records import Packets, Symbols
from sdis_gr.model.settings import Settings
from sdis_gr.simulation import pair, simulate

gr.logging().set_default_level(gr.log_levels.err)
MARKER = bytes.fromhex("1ACFFC1D")


def through(items, *chain):
    graph, sink = gr.top_block(), blocks.vector_sink_b()
    graph.connect(blocks.vector_source_b(np.ravel(items).tolist()), *chain, sink)
    graph.run()
    return np.array(sink.data(), np.uint8)


def bits_of(stored):
    return np.unpackbits(np.frombuffer(bytes(stored), np.uint8))


def random_packets(count, size, seed=0):
    return [bytes(row) for row in np.random.default_rng(seed).integers(256, size=(count, size), dtype=np.uint8)]


def _run_until(graph, block, packets, is_done):
    graph.start()
    for packet in packets:
        block.to_basic_block()._post(
            pmt.intern("in"), pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(packet), list(packet)))
        )
    for _ in range(6000):
        if is_done():
            break
        time.sleep(0.005)
    graph.stop()
    graph.wait()


def codeblocks(frames, dual=True, depth=1):
    graph, store = gr.top_block(), blocks.message_debug()
    encoder = pytest.importorskip("satellites").encode_rs(dual, depth)
    graph.msg_connect(encoder, "out", store, "store")
    _run_until(graph, encoder, frames, lambda: store.num_messages() == len(frames))
    return [bytes(pmt.u8vector_elements(pmt.cdr(store.get_message(n)))) for n in range(len(frames))]


def ccsds(blocks_, randomised=True, between=b""):
    randomiser = through(np.zeros(8 * len(blocks_[0]), int), digital.additive_scrambler_bb(0xA9, 0xFF, 7))
    parts = ((bits_of(MARKER), bits_of(each) ^ randomiser * randomised, bits_of(between)) for each in blocks_)
    return np.concatenate([bits_of(b"\x55" * 40), *(each for part in parts for each in part)])


def nrz_m(bits):
    return through(bits, digital.diff_encoder_bb(2))


def convolved(bits):
    """At rate 1/2, in the order of NASA's DSN and with neither output inverted."""
    return through(np.packbits(np.append(bits, np.zeros(64, np.uint8))), fec.encode_ccsds_27_bb())


def ax25(packets, scrambled, flags=12):
    graph, sink, framer = gr.top_block(), blocks.vector_sink_b(), digital.hdlc_framer_pb("length")
    graph.connect(framer, sink)
    _run_until(graph, framer, packets, lambda: len(sink.tags()) == len(packets))
    idle = bits_of(b"\x7e" * flags)
    frames = np.split(np.array(sink.data(), np.uint8), [tag.offset for tag in sink.tags()])
    bits = np.concatenate([part for frame in frames for part in (frame, idle)] + [idle] * 2)
    return nrz_m(1 - through(bits, *[digital.scrambler_bb(0x21, 0x55, 16)] * scrambled))


def transport_packets(count, seed=0):
    return [b"\x47\x01" + bytes([seed]) + each for each in random_packets(count, 185, seed)]


def dvb_s(packets, rate="1/2"):
    chain = [
        dtv.dvbt_energy_dispersal(1),
        dtv.dvbt_reed_solomon_enc(2, 8, 0x11D, 255, 239, 8, 51, 8),
        dtv.dvbt_convolutional_interleaver(136, 12, 17),
        dtv.dvbt_inner_coder(1, 1512, dtv.MOD_QPSK, dtv.NH, getattr(dtv, "C" + rate.replace("/", "_"))),
        blocks.vector_to_stream(1, 1512),
        blocks.unpack_k_bits_bb(2),
    ]
    return through(list(b"".join(packets + packets[:16])), *chain)  # it keeps some back


def on_the_air(payloads, modulation="qpsk", **fields):
    """As long as the first payload. The first bit of a pair is on I, unless `mirrored`."""
    scenario = pair(modulation, **fields)
    width = scenario.transmitters[0].modulation.width
    swapped = (bits[: bits.size // width * width].reshape(-1, width) for bits in payloads)
    swapped = ((each if modulation == "oqpsk" else each[:, ::-1]).ravel() for each in swapped)
    senders = tuple(replace(each, payload=bits) for each, bits in zip(scenario.transmitters, swapped, strict=False))
    return simulate(replace(scenario, transmitters=senders), payloads[0].size // width).samples


def deframed(bits, link, modulation=Modulation.BPSK, cut=3000, **settings):
    """The good packets that the chain finds in decided bits, and its counts of good, corrected and failed frames."""
    chains, records = Chains(Settings(1e6, links=parse_links(link), **settings)), []
    for first in range(0, bits.size, cut):
        part = bits[first : first + cut]
        estimates = np.ones(part.size // modulation.width, np.complex64)
        records += chains.push([Symbols(0, modulation, first, 1, part, np.float32(2) * part - 1, estimates, 0)])
    found = [record for record in records + chains.end() if isinstance(record, Packets)]
    counts = tuple(sum(getattr(each, name) for each in found) for name in ("good", "corrected", "failed"))
    return [payload for each in found for payload in each.payloads], counts
