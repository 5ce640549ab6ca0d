"""`sdis_gr.separate`, and the simulation, paper and experiments packages."""

import math
from dataclasses import fields, replace

import numpy as np
import pytest
import released
from pytest import approx
from released import GIVEN, MIXTURE, PAIR, SCENARIO, SYMBOLS, assert_separated, power

import sdis_gr
from sdis_gr import paper, simulation
from sdis_gr.experiments import Outcome, Trial
from sdis_gr.experiments.methods.per_survivor import Viterbi
from sdis_gr.paper import Detector, Estimate, Parameters, Tracking, Variances, detect
from sdis_gr.simulation import Echo, MixtureSource, Scenario, Transmitter, Truth, pair, score, simulate

CSI = (Estimate(1.0, 0.0012, 0.4, 0.05), Estimate(0.9, -0.0007, 2.1, 0.35))
INITIAL, STEADY = Variances(4e-4, 4e-10, 4e-4, 4e-4, 4e-8), Variances()
QPSK = Transmitter().modulation
TRUE_POINTS = np.stack([QPSK.to_points(truth.bits) for truth in PAIR.truths])

# fmt: off
CALLS = {
    sdis_gr.separate: lambda samples, sample_rate, *, modulation=None, symbol_rate=None, rolloff=None, offset=None,
        channel=None, known=None, sync_word=..., differential=False, method="whitened", effort=3, threads=None: ...,
    pair: lambda modulations="qpsk", **fields: ...,
    simulate: lambda scenario, symbols: ...,
    score: lambda decided, truths: ...,
    Scenario: lambda transmitters, sample_rate=1e6, symbol_rate=250e3, rolloff=0.35, es_n0_db=20, echo=None,
        seed=0: ...,
    Transmitter: lambda modulation=..., gain=1, frequency=0, phase=0, timing=0, clock_ppm=0, sweep=0, phase_noise=0,
        fading_db=0, fading_rate=0, start=0, stop=math.inf, payload=None: ...,
    Echo: lambda delay, gain: ...,
    Truth: lambda modulation, bits, sent: ...,
    simulation.Mixture: lambda scenario, samples, truths: ...,
    simulation.Mixture.matched: lambda self, samples_per_symbol=1: ...,
    MixtureSource: lambda scenario, position=0: ...,
    MixtureSource.adjust: lambda self, gains=None, es_n0_db=None: ...,
    detect: lambda samples, parameters, csi, noise, target=None: ...,
    Detector: lambda parameters, csi, noise, target=None: ...,
    Estimate: lambda gain, frequency, phase, timing, sweep=0, slide=0: ...,
    Variances: lambda gain=0, frequency=0, phase=0, timing=0, cycles=0: ...,
    Tracking: lambda initial=(INITIAL, INITIAL), process_noise=(STEADY, STEADY), scaling=0.1: ...,
    Parameters: lambda modulations=(QPSK, QPSK), rolloff=0.35, samples_per_symbol=1, window=12, stack_size=None,
        iterations=2, bias=1.5, causal=3, noncausal=1, causal_compensation=0, noncausal_compensation=2, tracking=...,
        warm_up=1000, max_loops=None: ...,
    Trial: lambda modulation, rolloff, noise, raw, samples, pre_estimates, true_csi, true_points, mixture: ...,
    Outcome: lambda points=None, csi=None, mean_loops=None: ...,
    Viterbi: lambda before=1, after=1, feedback=0, lookback=0, lookahead=0, lms_step=0.005, traceback=12: ...,
    Viterbi.detect: lambda self, trial, earlier=None: ...,
}
# fmt: on
RESULTS = {
    sdis_gr.Separation: "signals reason channel losses",
    sdis_gr.SeparatedSignal: "modulation symbol_rate frequency gain es_n0_db estimated_ber known locked bits soft "
    "symbols sync_words",
    type(SCENARIO.channel): "signals rolloff noise time",
    type(SCENARIO.channel.signals[0]): "modulation symbol_rate frequency gain phase timing",
    simulation.Score: "stream delay rotation bits errors breaks lost lost_errors locked_bits",
    paper.Detection: "points history csi mean_loops",
    paper.Decisions: "points history",
}
EXPORTS = {
    sdis_gr: "SeparatedSignal Separation mixture_source sdis separate separator",
    simulation: "Echo Mixture MixtureSource Scenario Score Transmitter Truth pair score simulate",
    paper: "Decisions Detection Detector Estimate Parameters Tracking Variances detect",
}


def name_of(thing):
    return getattr(thing, "__qualname__", thing.__name__)


def bits_of(result):
    return [signal.bits for signal in result.signals]


def attributes(thing, names):
    return {name: getattr(thing, name) for name in names.split()}


@pytest.fixture(scope="module")
def result():
    return sdis_gr.separate(MIXTURE.samples, 1e6)


@pytest.mark.parametrize("module", EXPORTS, ids=name_of)
def test_exports(module):
    assert set(EXPORTS[module].split()) <= set(module.__all__)


@pytest.mark.parametrize("function", CALLS, ids=name_of)
def test_parameters_keep_their_names_order_and_defaults(function):
    released.assert_takes(function, CALLS[function])


@pytest.mark.parametrize("kind", RESULTS, ids=name_of)
def test_results_keep_their_fields_in_order(kind):
    names = RESULTS[kind].split()
    assert [field.name for field in fields(kind)][: len(names)] == names


def test_a_blind_separation(result):
    assert isinstance(result, sdis_gr.Separation)
    assert (result.locked, result.reason, result.losses) == (True, None, ())
    assert_separated(bits_of(result))
    released.assert_figures([attributes(each, RESULTS[sdis_gr.SeparatedSignal]) for each in result.signals])
    for signal, truth in zip(result.signals, MIXTURE.truths, strict=True):
        assert isinstance(signal, sdis_gr.SeparatedSignal)
        assert (type(signal.modulation), signal.known, signal.sync_words) == (str, False, ())
        assert (signal.bits.dtype, signal.soft.dtype, signal.symbols.dtype) == (np.uint8, np.float32, np.complex64)
        assert 0 <= signal.estimated_ber < 1e-3
        assert signal.locked == (approx((0, len(MIXTURE.samples)), abs=100),)
        np.testing.assert_array_equal(signal.soft > 0, signal.bits)
        assert power(signal.symbols - truth.modulation.constellation[truth.modulation.to_points(signal.bits)]) < 0.05


def test_the_channel_of_a_separation(result):
    signals = [attributes(each, "symbol_rate frequency gain phase timing") for each in result.channel.signals]
    for signal, csi, true in zip(signals, result.channel.signals, SCENARIO.transmitters, strict=True):
        assert csi.modulation is true.modulation
        signal["modulation"] = csi.modulation.value
    released.assert_channel(attributes(result.channel, "rolloff noise time") | {"signals": signals})


@pytest.mark.parametrize(
    ("value", "name", "width", "labels"),
    [("bpsk", "BPSK", 1, [1, 0]), ("qpsk", "QPSK", 2, [3, 2, 0, 1]), ("8psk", "PSK8", 3, [0, 4, 5, 1, 3, 7, 6, 2])],
)
def test_modulations(value, name, width, labels):
    modulation, points = pair(value).transmitters[0].modulation, np.arange(len(labels), dtype=np.uint8)
    assert (modulation.value, modulation.name, modulation.width, modulation.order) == (value, name, width, len(labels))
    assert modulation is type(QPSK)(value) is QPSK.named(value) is QPSK.of_order(len(labels))
    assert modulation.constellation == approx(np.exp(2j * np.pi * points / len(labels)))
    assert modulation.labels.tolist() == labels
    bits = [int(bit) for label in labels for bit in f"{label:0{width}b}"]
    assert modulation.to_bits(points).tolist() == bits
    assert modulation.to_points(np.array(bits, np.uint8)).tolist() == points.tolist()


@pytest.mark.parametrize(
    ("mixture", "keywords"),
    [
        (MIXTURE, GIVEN | {"modulation": ["qpsk", "bpsk"], "method": "whitened", "effort": 1, "threads": 1}),
        (PAIR, GIVEN | {"modulation": "qpsk", "effort": 5, "threads": 2}),
    ],
)
def test_what_is_known_may_be_given(mixture, keywords):
    assert_separated(bits_of(sdis_gr.separate(mixture.samples, sample_rate=1e6, **keywords)), mixture.truths)


def test_the_papers_method_is_another_receiver():
    default, papers = (sdis_gr.separate(PAIR.samples, 1e6, method=method) for method in ("whitened", "sdis"))
    assert_separated(bits_of(papers), PAIR.truths)
    assert not np.array_equal(np.abs(papers.signals[0].soft), np.abs(default.signals[0].soft))


def test_an_offset_or_a_channel_chooses_the_carrier(result):
    samples = released.beside_a_stronger_carrier(MIXTURE.samples)
    assert sdis_gr.separate(samples, 1e6).signals[0].frequency == approx(-350e3, abs=100)
    assert_separated(bits_of(sdis_gr.separate(samples, 1e6, offset=1e3)))
    assert_separated(bits_of(sdis_gr.separate(samples, 1e6, channel=result.channel)))


def test_known_bits():
    found = sdis_gr.separate(MIXTURE.samples, 1e6, known=MIXTURE.truths[0].bits, **GIVEN)
    assert [signal.known for signal in found.signals] == [True, False]
    assert_separated(bits_of(found))


@pytest.mark.parametrize("word", [released.SYNC_WORD, [released.SYNC_WORD, f"{0x1ACFFC1D:#034b}"]])
def test_a_sync_word_settles_the_rotation(word):
    found = sdis_gr.separate(released.FRAMED, 1e6, modulation="qpsk", sync_word=word)
    released.assert_payloads(bits_of(found))
    for signal in found.signals:
        released.assert_sync_words(signal.bits, signal.sync_words)


@pytest.mark.parametrize("differential", [True, [True, True]])
def test_differential_coding_is_undone(differential):
    found = sdis_gr.separate(released.DIFFERENTIAL, 1e6, modulation="qpsk", differential=differential)
    released.assert_payloads(bits_of(found))


def test_noise_gives_a_reason():
    found = sdis_gr.separate(released.NOISE, 1e6)
    assert (found.locked, found.signals, found.channel, found.losses) == (False, (), None, ())
    assert type(found.reason) is str and found.reason


def test_a_loss_of_lock_gives_its_sample_and_a_reason():
    found = sdis_gr.separate(np.concatenate([MIXTURE.samples, 0.1 * released.NOISE]), 1e6, **GIVEN)
    ((sample, reason),) = found.losses
    assert sample == approx(len(MIXTURE.samples), abs=4000)
    assert type(reason) is str and reason
    assert not found.signals[0].bits[2 * (SYMBOLS + 1000) :].any()


@pytest.mark.parametrize(
    "bad",
    [{"samples": np.ones(9)}, {"sample_rate": 0}, {"modulation": "?"}, {"symbol_rate": -1}, {"rolloff": 2}]
    + [{"offset": 1e7}, {"sync_word": "?"}, {"method": "?"}, {"effort": -1}, {"threads": -1}],
    ids=lambda bad: next(iter(bad)),
)
def test_a_bad_argument_is_a_value_error(bad):
    with pytest.raises(ValueError):
        sdis_gr.separate(**{"samples": MIXTURE.samples, "sample_rate": 1e6} | bad)


def test_a_simulation_has_the_levels_and_the_echo_asked_for():
    clean = replace(SCENARIO, es_n0_db=math.inf)
    direct, echoed = (simulate(replace(clean, echo=echo), SYMBOLS).samples for echo in (None, Echo(2, 0.5j)))
    assert (SCENARIO.samples_per_symbol, SCENARIO.noise) == approx((4, 1.81 * 10**-2.4))
    assert (MIXTURE.scenario, MIXTURE.samples.dtype, len(MIXTURE.samples)) == (SCENARIO, np.complex64, 4 * SYMBOLS)
    assert (power(direct), power(MIXTURE.samples - direct)) == approx((1.81, 4 * SCENARIO.noise), rel=0.03)
    assert power(echoed[8:] - direct[8:] - 0.5j * direct[:-8]) < 1e-3
    assert power(MIXTURE.matched(2)[::2] - MIXTURE.matched()) < 1e-6
    assert SCENARIO.symbol_rate_of(Transmitter(clock_ppm=100)) == approx(250_025)


def test_the_source_streams_the_same_mixture_and_can_be_adjusted():
    source = MixtureSource(SCENARIO)
    np.testing.assert_array_equal(np.concatenate([source.read(1), source.read(4 * SYMBOLS - 1)]), MIXTURE.samples)
    assert (source.position, source.symbols_so_far(0), source.sent(0)) == (4 * SYMBOLS, SYMBOLS, range(SYMBOLS))
    np.testing.assert_array_equal(source.truths()[1].bits, MIXTURE.truths[1].bits)
    np.testing.assert_array_equal(source.bits(0, 10, 50), MIXTURE.truths[0].bits[20:120])
    source.adjust(gains=[2, 0], es_n0_db=0)
    assert power(source.read(20_000)) == approx(4 + 16, rel=0.05)


def test_a_score_finds_the_stream_the_delay_and_the_rotation():
    bits = QPSK.to_bits(np.roll((TRUE_POINTS[0] + 1) % 4, 5))
    bits[[1000, 2000, 3000]] ^= 1
    _, found = score([bits, PAIR.truths[1].bits], PAIR.truths[::-1])
    scored = 2 * (SYMBOLS - 32)
    assert list(attributes(found, RESULTS[simulation.Score]).values()) == [0, 5, 1, scored, 3, 0, 0, 0, scored]
    assert found.ber == found.locked_ber == 3 / scored


def test_the_papers_detector_on_an_array_and_on_a_stream():
    samples, parameters = PAIR.matched(), Parameters()
    found = detect(samples, parameters, CSI, PAIR.scenario.noise)
    assert isinstance(found, paper.Detection)
    assert np.mean(found.points != TRUE_POINTS) < 1e-3
    assert found.history.shape == (SYMBOLS, 2, 5) and 1 <= found.mean_loops < 20
    for estimate, true in zip(found.csi, CSI, strict=True):
        assert (estimate.gain, estimate.timing) == approx((true.gain, true.timing), abs=0.02)
        assert estimate.frequency == approx(true.frequency, abs=1e-5)
    assert (parameters.delay, parameters.pairs, parameters.paths, parameters.loops) == (1023, 16, 256, 256)
    detector = Detector(parameters, CSI, PAIR.scenario.noise)
    first, rest = detector.push(samples), detector.flush()
    assert isinstance(first, paper.Decisions) and len(rest.history) == parameters.delay
    np.testing.assert_array_equal(np.hstack([first.points, rest.points]), found.points)
    assert (detector.csi, detector.mean_loops) == (found.csi, found.mean_loops)


def test_the_papers_detector_without_tracking_keeps_the_channel_given():
    found = detect(PAIR.matched(), Parameters(iterations=1, tracking=None), CSI, PAIR.scenario.noise)
    assert np.mean(found.points != TRUE_POINTS) < 1e-3
    assert [each.gain for each in found.csi] == approx([1.0, 0.9])


def test_viterbi_decides_a_trial_and_takes_an_earlier_stage():
    trial = Trial(QPSK, 0.35, PAIR.scenario.noise, PAIR.samples, PAIR.matched(), CSI, CSI, TRUE_POINTS, PAIR)
    first = Viterbi(feedback=2).detect(trial)
    second = Viterbi(feedback=2, lookahead=2).detect(trial, earlier=first)
    assert np.mean(first != TRUE_POINTS) < 5e-3 and np.mean(second != TRUE_POINTS) < 1e-3
    assert Viterbi().taps(Estimate(2, 0, 0, 0), 0.35) == approx([0, 2, 0], abs=1e-6)
