"""The three blocks, from Python and as GRC describes them."""

import threading

import numpy as np
import pmt
import pytest
import released
from gnuradio import blocks, gr
from gnuradio.grc.core.platform import Platform
from pytest import approx
from released import GIVEN, MIXTURE, PAIR, SYMBOLS, assert_separated, power

import sdis_gr
from sdis_gr.simulation import Scenario, Transmitter, simulate

SINKS = {1: blocks.vector_sink_b, 4: blocks.vector_sink_f, 8: blocks.vector_sink_c}
TYPES = {1: np.uint8, 4: np.float32, 8: np.complex64}
EVERY_OUTPUT = {"soft": True, "constellation": True, "alone": True, "residual": True}

# fmt: off
CALLS = {
    "separator": lambda self, sample_rate, *, signals=None, modulation=None, symbol_rate=None, rolloff=None,
        offset=None, method="whitened", effort=3, threads=None, sync_word="", differential=False, known=False,
        soft=False, soft_scale=1, constellation=False, alone=False, residual=False: ...,
    "sdis": lambda self, gains, frequencies, phases, timings, noise, modulation="qpsk": ...,
    "mixture_source": lambda self, sample_rate, symbol_rate, *, modulation="qpsk", rolloff=0.35, es_n0_db=20,
        gains=..., frequencies=..., phases=..., timings=..., seed=0: ...,
}
# fmt: on
GRC_PARAMETERS = {
    "separator": "sample_rate signals modulation symbol_rate rolloff offset method effort threads soft soft_scale "
    "constellation alone residual known sync_word differential",
    "sdis": "modulation samples_per_symbol rolloff gains frequencies phases timings noise window stack_size iterations "
    "bias causal noncausal causal_compensation noncausal_compensation",
    "mixture_source": "sample_rate symbol_rate modulation rolloff es_n0_db gains frequencies phases timings seed",
}


def finish(flowgraph):
    runner = threading.Thread(target=flowgraph.run, daemon=True)
    runner.start()
    runner.join(300)
    flowgraph.stop()
    assert not runner.is_alive(), "the flowgraph stalled"


class Run:
    """A block's outputs, tags and messages, for these samples."""

    def __init__(self, block, samples, ports=(0, 1), tags=None, known=None, messages=()):
        flowgraph = gr.top_block()
        tags = [gr.tag_utils.python_to_tag((0, pmt.intern(key), tags[key], pmt.PMT_F)) for key in tags or ()]
        flowgraph.connect(blocks.vector_source_c(samples, False, 1, tags), block)
        if known is not None:
            flowgraph.connect(blocks.vector_source_b(known.tolist()), (block, 1))
        sizes = [item_size(block, port) for port in ports]
        sinks, stores = [SINKS[size]() for size in sizes], {name: blocks.message_debug() for name in messages}
        for port, sink in zip(ports, sinks, strict=True):
            flowgraph.connect((block, port), sink)
        for name, store in stores.items():
            flowgraph.msg_connect(block, name, store, "store")
        finish(flowgraph)
        self.streams = [np.array(sink.data(), TYPES[size]) for sink, size in zip(sinks, sizes, strict=True)]
        self.tags = [[(tag.offset, str(tag.key), pmt.to_python(tag.value)) for tag in sink.tags()] for sink in sinks]
        self.messages = {
            name: [pmt.to_python(store.get_message(index)) for index in range(store.num_messages())]
            for name, store in stores.items()
        }


def item_size(block, port):
    return block.to_basic_block().output_signature().sizeof_stream_item(port)


def take(source, count):
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    flowgraph.connect(source, blocks.head(gr.sizeof_gr_complex, count), sink)
    finish(flowgraph)
    return np.array(sink.data(), np.complex64)


@pytest.fixture(scope="module")
def everything():
    radio = {"rx_time": pmt.make_tuple(pmt.from_uint64(50), pmt.from_double(0.25)), "rx_freq": pmt.from_double(137e6)}
    block = sdis_gr.separator(1e6, **EVERY_OUTPUT)
    return Run(block, MIXTURE.samples, range(9), radio, messages=("status", "lock"))


@pytest.fixture(scope="module")
def place():
    platform = Platform(version=gr.version(), prefs=gr.prefs())
    platform.build_library([*platform.config.block_paths, str(released.GRC_BLOCKS)])  # the last one wins

    def place(name, **parameters):
        flowgraph = platform.make_flow_graph()
        block = flowgraph.new_block(f"sdis_gr_{name}")
        for key, value in parameters.items():
            block.params[key].set_value(str(value))
        flowgraph.rewrite()
        return block

    return place


@pytest.mark.parametrize("name", CALLS)
def test_parameters(name, place):
    released.assert_takes(getattr(sdis_gr, name).__init__, CALLS[name])
    assert set(GRC_PARAMETERS[name].split()) <= set(place(name).params)


@pytest.mark.parametrize("signals", [1, 2, 3])
def test_the_separators_port_numbers(signals, place):
    sizes = [1] * signals + [4] * signals + [8] * (2 * signals + 1)
    block = sdis_gr.separator(1e6, signals=signals, **EVERY_OUTPUT)
    assert [item_size(block, port) for port in range(len(sizes))] == sizes
    placed = place("separator", sample_rate=1e6, signals=signals, known=True, **EVERY_OUTPUT)
    outputs = {(str(port), {1: "byte", 4: "float", 8: "complex"}[size]) for port, size in enumerate(sizes)}
    assert outputs | {("status", "message"), ("lock", "message")} <= {(each.key, each.dtype) for each in placed.sources}
    assert {("0", "complex"), ("1", "byte")} <= {(each.key, each.dtype) for each in placed.sinks}


def test_the_separators_streams(everything):
    bits, soft, points, alone, (residual,) = (everything.streams[port : port + 2] for port in range(0, 9, 2))
    assert_separated(bits)
    for signal, truth in enumerate(MIXTURE.truths):
        np.testing.assert_array_equal(soft[signal] > 0, bits[signal])
        assert power(points[signal] - truth.modulation.constellation[truth.modulation.to_points(bits[signal])]) < 0.05
    assert len(residual) == approx(2 * SYMBOLS, abs=100)
    assert power(alone[1]) / power(alone[0]) == approx(0.81, abs=0.03)
    assert 0.5 < power(residual) / power(alone[0]) / (2 * MIXTURE.scenario.noise) < 1.5


def test_the_separators_tags(everything):
    for port, rate in enumerate([500e3, 250e3, 500e3, 250e3, 250e3, 250e3, 500e3, 500e3, 500e3]):
        tags = {key: value for _, key, value in everything.tags[port]}
        assert (tags["state"], tags["rx_rate"]) == ("locked", approx(rate, rel=1e-3))
        assert tags["rx_time"] == approx((50, 0.25), abs=1e-3)
        if port >= 6:
            assert tags["rx_freq"] == approx(137e6, abs=5e3)


def test_the_separators_messages(everything):
    assert everything.messages["lock"][-1] == ("locked", True)
    status = everything.messages["status"][-1]
    assert status["state"] == "locked" and 0 <= status["sample"] <= len(MIXTURE.samples)
    assert sum(status["rx_time"]) == approx(50.25 + status["sample"] / 1e6, abs=1e-5)
    released.assert_channel(status | {"time": status["sample"] / 1e6}, timing_error=0.18)  # `sample` is rounded
    assert (status["signals"][1]["timing"] - status["signals"][0]["timing"]) % 1 == approx(0.3, abs=0.03)
    released.assert_figures(status["signals"])
    for port, signal in enumerate(status["signals"]):
        assert (signal["port"], signal["known"]) == (port, False) and 0 <= signal["estimated_ber"] < 1e-3


def test_noise_gives_no_bits_and_a_reason():
    run = Run(sdis_gr.separator(1e6), released.NOISE, messages=("status", "lock"))
    status = run.messages["status"][-1]
    assert (run.messages["lock"], status["state"], len(run.streams[0])) == ([("locked", False)], "searching", 0)
    assert type(status["reason"]) is str and status["reason"] and 0 <= status["sample"] <= len(released.NOISE)


def test_a_port_keeps_its_number_when_others_are_off(everything):
    run = Run(sdis_gr.separator(1e6, constellation=True), MIXTURE.samples, ports=[5])
    assert run.streams[0] == approx(everything.streams[5], abs=1e-3)


def test_the_separators_setters():
    samples, options = released.beside_a_stronger_carrier(MIXTURE.samples), GIVEN | {"soft": True}
    made = Run(sdis_gr.separator(1e6, offset=1e3, soft_scale=2, **options), samples, range(3))
    block = sdis_gr.separator(3e6, offset=-350e3, **options)
    block.set_sample_rate(1e6)
    block.set_offset(1e3)
    block.set_soft_scale(0.2)
    changed = Run(block, samples, range(3))
    assert_separated(changed.streams[:2])
    assert changed.streams[2] == approx(0.1 * made.streams[2], rel=1e-3)


def test_a_tagged_rate_replaces_the_one_given():
    run = Run(sdis_gr.separator(0.95e6), MIXTURE.samples, tags={"rx_rate": pmt.from_double(1e6)}, messages=["status"])
    released.assert_figures(run.messages["status"][-1]["signals"])


def test_the_known_input():
    block = sdis_gr.separator(1e6, known=True, effort=1, threads=1, **GIVEN)
    run = Run(block, MIXTURE.samples, known=MIXTURE.truths[0].bits, messages=["status"])
    assert_separated(run.streams)
    assert [signal["known"] for signal in run.messages["status"][-1]["signals"]] == [True, False]


def test_the_sync_tag_follows_each_word():
    run = Run(sdis_gr.separator(1e6, modulation="qpsk", sync_word=released.SYNC_WORD), released.FRAMED)
    released.assert_payloads(run.streams)
    for bits, tags in zip(run.streams, run.tags, strict=True):
        released.assert_sync_words(bits, [offset - 32 for offset, *tag in tags if tag == ["sync", True]])


def test_differential_coding_with_the_papers_method():
    block = sdis_gr.separator(1e6, modulation="qpsk", differential=True, method="sdis")
    released.assert_payloads(Run(block, released.DIFFERENTIAL).streams)


@pytest.mark.parametrize("samples_per_symbol", [1, 2])
def test_the_detector(samples_per_symbol):
    channel = [1, 0.9], [0.0012, -0.0007], [0.4, 2.1], [0.05, 0.35], PAIR.scenario.noise
    block = sdis_gr.sdis(*channel, samples_per_symbol=samples_per_symbol, warm_up=500)
    run = Run(block, PAIR.matched(samples_per_symbol), tags={"mine": pmt.from_long(7)})
    for values, tags, truth in zip(run.streams, run.tags, PAIR.truths, strict=True):
        assert np.mean(values != 2 * truth.bits[::2] + truth.bits[1::2]) < 2e-3
        assert (0, "mine", 7) in tags
    assert [each.gain for each in block.csi()] == approx([1, 0.9], abs=0.02)
    assert 1 <= block.mean_loops() < 50


def test_the_mixture_source():
    columns = {"gains": [2, 1], "frequencies": [900, -50], "phases": [1, 2], "timings": [0.1, 0.6]}
    source = sdis_gr.mixture_source(6e5, 2e5, modulation="qpsk,bpsk", rolloff=0.2, es_n0_db=15, seed=4, **columns)
    rows = zip([truth.modulation for truth in MIXTURE.truths], *columns.values(), strict=True)
    expected = simulate(Scenario(tuple(Transmitter(*row) for row in rows), 6e5, 2e5, 0.2, 15, seed=4), 3000)
    np.testing.assert_array_equal(take(source, 9000), expected.samples)
    np.testing.assert_array_equal(source.truths()[1].bits[:3000], expected.truths[1].bits)
    source.set_gains([1, 0])
    source.set_es_n0_db(0)
    assert power(take(source, 30_000)) == approx(1 + 3, rel=0.05)  # noise fills three symbol rates


def test_a_bad_parameter_is_a_value_error():
    with pytest.raises(ValueError):
        sdis_gr.separator(1e6, rolloff=2)
    with pytest.raises(ValueError):
        sdis_gr.sdis([1], [0], [0], [0], 0.02)
    with pytest.raises(ValueError):
        sdis_gr.mixture_source(1e6, 250e3, gains=[1])
