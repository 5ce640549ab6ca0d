"""A long lock is cut into segments. Nothing may show at the cuts, and nothing may depend on the threads."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import BPSK, FIRST, OQPSK, PSK8, QAM16, RATE, SECOND, both, mix, narrow_noise, of_kind, scores, seconds
from scipy.interpolate import CubicSpline
from scipy.signal import resample_poly

from sdis_gr.detection.contract import Decided
from sdis_gr.detection.rotation import rotated
from sdis_gr.model.code import Code
from sdis_gr.model.modulation import SEARCHED
from sdis_gr.model.records import Locked, Searching, Status, Symbols, Waveforms
from sdis_gr.model.settings import Settings
from sdis_gr.receiver import relay
from sdis_gr.receiver.history import History
from sdis_gr.receiver.receiver import Receiver
from sdis_gr.simulation import Tone

SYMBOLS = 260_000


@pytest.fixture
def cuts(monkeypatch):
    """Makes the segments short, and lists the rotations found at each cut, or None where it failed."""
    found, join = [], relay.rotations_between
    monkeypatch.setattr(relay, "SEGMENT_SYMBOLS", 41_000)
    monkeypatch.setattr(relay, "_SHORTEST_SEGMENT", 4)
    monkeypatch.setattr(relay, "rotations_between", lambda *locks: found.append(join(*locks)) or found[-1])
    return found


def run(samples, threads=1, piece=1 << 18, patient=True, known=None, **settings):
    receiver = Receiver(Settings(RATE, threads=threads, known=known is not None, **settings))
    if known is not None:
        receiver.push_known(known)
    pushes = (receiver.push(samples[at : at + piece], patient=patient) for at in range(0, samples.size, piece))
    return [record for records in pushes for record in records] + receiver.flush()


def joined(records, field):
    runs = of_kind(records, Symbols)
    return [np.concatenate([getattr(x, field) for x in runs if x.signal == n]) for n in {x.signal for x in runs}]


def assert_same(records, expected):
    for field in ("bits", "soft", "estimates"):
        assert all(map(np.array_equal, joined(records, field), joined(expected, field)))
    assert of_kind(records, Locked | Searching) == of_kind(expected, Locked | Searching)
    assert [x.channel for x in of_kind(records, Status)] == [x.channel for x in of_kind(expected, Status)]


LINKS = {
    "two clocks and phase noise": (replace(FIRST, clock_ppm=30), replace(SECOND, gain=0.5, phase_noise=1e-5)),
    "8PSK under a sweep": tuple(replace(x, sweep=2e3) for x in (replace(FIRST, modulation=PSK8), SECOND)),
    "offset QPSK and BPSK": (
        replace(FIRST, modulation=OQPSK),
        replace(SECOND, modulation=BPSK, gain=0.5, phase_noise=1e-4),
    ),
    "two rates": (FIRST, replace(SECOND, symbol_rate=100e3, gain=0.5, phase_noise=1e-4)),
}


@pytest.mark.parametrize("name", LINKS)
def test_no_cut_shows_in_the_bits_or_in_the_estimates(name, cuts):
    mixture = mix(*LINKS[name], symbols=SYMBOLS, es_n0_db=25)
    records = run(mixture.samples, threads=2)
    assert len(cuts) >= 4 and None not in cuts and any(map(any, cuts))
    assert [record.sample for record in of_kind(records, Locked | Searching)] == [0]
    assert all(each.breaks == 0 and each.ber < 1e-4 for each in scores(records, mixture))
    for each in of_kind(records, Symbols):
        assert np.array_equal(each.soft > 0, each.bits)
        assert np.mean(np.abs(each.estimates - each.modulation.to_symbols(each.bits)) ** 2) < 0.1


@pytest.mark.parametrize(("threads", "piece", "patient"), [(2, 1 << 18, True), (5, 70_001, True), (2, 9_000, False)])
def test_threads_and_pieces_change_nothing(threads, piece, patient, cuts):
    samples = mix(symbols=SYMBOLS, es_n0_db=18).samples
    expected = run(samples)
    assert len(cuts) >= 4
    assert_same(run(samples, threads, piece, patient), expected)


def coded(code, es_n0_db, **changes):
    return mix(*both(code=code, **changes), symbols=SYMBOLS, es_n0_db=es_n0_db), {"codes": (code, code)}


def one_known():
    mixture = mix(symbols=SYMBOLS, es_n0_db=16)
    return mixture, {"known": mixture.truths[0].bits}


def under_an_interferer():
    mixture = mix(FIRST, symbols=SYMBOLS, es_n0_db=24)
    return replace(mixture, samples=mixture.samples + 0.5 * narrow_noise(mixture.samples.size, 0.06)), {}


HELPED = {
    "a code": lambda: coded(Code.named("ccsds"), 10),
    "a punctured code": lambda: coded(Code.named("ccsds:3/4"), 15),
    "coded offset QPSK": lambda: coded(Code.named("ccsds"), 12, modulation=OQPSK),
    "a known signal": one_known,
    "a tone": lambda: (mix(symbols=SYMBOLS, es_n0_db=22, tones=(Tone(3e4, 0.4, sweep=50),)), {}),
    "an interferer": under_an_interferer,
    "a fast sweep": lambda: (mix(*both(sweep=6e4), symbols=SYMBOLS, es_n0_db=22), {}),
}


@pytest.mark.parametrize("name", HELPED)
def test_every_kind_of_lock_is_cut_and_threads_change_nothing(name, cuts):
    mixture, settings = HELPED[name]()
    expected = run(mixture.samples, **settings)
    assert len(cuts) >= 4 and None not in cuts
    assert all(each.breaks == 0 and each.ber < 2e-4 for each in scores(expected, mixture))
    assert_same(run(mixture.samples, threads=3, piece=70_001, **settings), expected)


def test_a_segment_whose_first_symbols_come_too_late_leaves_no_gap(cuts, monkeypatch):
    mixture = mix(symbols=SYMBOLS, es_n0_db=22)
    monkeypatch.setattr("sdis_gr.receiver.cuts._RUN_IN", 200)
    assert all(each.breaks == 0 and each.ber < 1e-4 for each in scores(run(mixture.samples), mixture))
    assert None in cuts


def test_steps_of_frequency_that_no_segment_foresees_make_no_break(cuts):
    mixture = mix(*both(step=4000, step_interval=seconds(70_000)), symbols=SYMBOLS, es_n0_db=22)
    expected = run(mixture.samples)
    assert all(each.breaks == 0 and each.ber < 1e-3 for each in scores(expected, mixture))
    assert_same(run(mixture.samples, threads=3), expected)


def test_a_segment_that_disagrees_is_dropped_and_the_last_goes_on(cuts, monkeypatch):
    mixture = mix(symbols=SYMBOLS, es_n0_db=22)
    monkeypatch.setattr("sdis_gr.receiver.cuts._SAME_TIMING", 0)
    records = run(mixture.samples, threads=2)
    assert set(cuts) == {None} and len(cuts) >= 2
    assert all(each.breaks == 0 and each.ber < 1e-4 for each in scores(records, mixture))


def test_a_signal_that_ends_within_a_segment_ends_there_for_any_threads(cuts):
    mixture = mix(FIRST, replace(SECOND, stop=seconds(150_000)), symbols=SYMBOLS, es_n0_db=22)
    expected = run(mixture.samples)
    assert [record.signals for record in of_kind(expected, Locked)] == [(0, 1), (0,)]
    assert all(each.breaks == 0 and each.ber < 1e-4 for each in scores(expected, mixture))
    assert_same(run(mixture.samples, threads=3), expected)


@pytest.mark.kernel
@pytest.mark.parametrize("modulation", SEARCHED)
def test_rotated_decisions_are_those_of_rotated_points(modulation):
    """Each bit's LLR is its distance to the nearest point that opposes it, less that to the point decided."""

    def decided(values):
        distances = np.abs(values[:, None] - modulation.constellation) ** 2
        table = modulation.to_bits(np.arange(modulation.order, dtype=np.uint8)).reshape(modulation.order, -1)
        soft = np.column_stack([distances[:, bit == 0].min(1) - distances[:, bit == 1].min(1) for bit in table.T])
        return Decided((soft > 0).astype(np.uint8).ravel(), soft.astype(np.float32).ravel(), values.copy(), 0)

    noise = np.random.default_rng(0).normal(0, 0.03, (400, 2)) @ [1, 1j]
    values = (np.resize(modulation.constellation, 400) + noise).astype(np.complex64)
    for rotation in range(modulation.symmetry):
        expected = decided(values * np.complex64(np.exp(2j * np.pi * rotation / modulation.symmetry)))
        found = rotated(decided(values), modulation, rotation)
        assert np.array_equal(found.bits, expected.bits)
        np.testing.assert_allclose(found.estimates, expected.estimates, atol=1e-5)
        near = np.abs(expected.soft) < 1.5 * np.abs(expected.soft).min() + 0.2  # a neighbour opposes them
        surer = (np.abs(found.soft) - np.abs(expected.soft))[near]
        assert np.array_equal(found.soft > 0, found.bits) and surer.max() < 1e-4
        assert modulation is QAM16 or surer.min() > -1e-4  # its neighbours differ in several bits


def test_the_history_gives_any_span_of_what_it_was_given():
    samples, history = np.arange(30_000, dtype=np.complex64), History()
    for piece in np.split(samples, [5, 9, 6000, 6001, 20_000]):
        history.append(piece)
    for start, end in [(0, 30_000), (3, 7), (5999, 6002), (6001, 20_000), (20_000, 20_000), (29_999, 30_000)]:
        assert np.array_equal(history.view(start, end), samples[start:end])
    earlier = history.snapshot()
    history.skip(100)
    history.append(samples[:5])
    assert history.view(30_101, 30_103).tolist() == [1, 2] and earlier.view(7, 8).tolist() == [7]


@pytest.mark.parametrize(("sweep", "symbols"), [(2e3, 140_000), (3e5, 60_000)], ids=["cuts", "Doppler"])
def test_the_iq_of_a_lock_has_no_step_in_timing_phase_or_frequency(sweep, symbols, cuts):
    mixture = mix(replace(FIRST, sweep=sweep, clock_ppm=40), symbols=symbols, es_n0_db=40)
    receiver = Receiver(Settings(RATE, waveforms=True))
    waves = of_kind(receiver.push(mixture.samples) + receiver.flush(), Waveforms)
    assert (len(cuts) >= 2 or sweep > 1e5) and len({(wave.sample_rate, wave.frequency) for wave in waves}) == 1
    alone = np.concatenate([wave.alone[0] for wave in waves])
    assert alone.size == pytest.approx(2 * symbols, abs=20)
    positions = waves[0].start + np.arange(alone.size) * RATE / waves[0].sample_rate
    # Against the input at the same instants, only a smooth oscillator may be left.
    sent = CubicSpline(np.arange(4 * mixture.samples.size) / 4, resample_poly(mixture.samples, 4, 1))(positions)
    found, sent = (each[: each.size // 32 * 32].reshape(-1, 32)[4:-4] for each in (alone, sent))
    products = found * sent.conj()
    frequencies = np.angle(np.sum(products[:, 1:] * products[:, :-1].conj(), axis=1))
    phasors = np.sum(products * np.exp(-1j * frequencies[:, None] * (np.arange(32) - 15.5)), axis=1)
    assert np.min(np.abs(phasors) / np.linalg.norm(found, axis=1) / np.linalg.norm(sent, axis=1)) > 0.995
    assert np.abs(np.diff(frequencies)).max() < 0.02
    assert np.abs(np.angle(phasors[2:] * phasors[:-2] / phasors[1:-1] ** 2)).max() < 0.15
    assert abs(np.angle(np.vdot(alone[-4001:-1], alone[-4000:]))) < 0.2 * np.pi  # the carrier has stayed in the band
