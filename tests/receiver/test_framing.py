from dataclasses import replace

import numpy as np
import pytest

from sdis_gr.detection.methods import METHODS
from sdis_gr.errors import InputError
from sdis_gr.framing.framer import HOLD
from sdis_gr.links.chain import Chains
from sdis_gr.model.channel import Channel, SignalChannel
from sdis_gr.model.modulation import SEARCHED, Modulation
from sdis_gr.model.records import Gap, Locked, Searching, Symbols, Synced
from sdis_gr.model.settings import Framing, Settings
from sdis_gr.receiver.receiver import Receiver
from sdis_gr.simulation import pair, simulate

BPSK, QPSK, PSK8, OQPSK, QAM16, APSK16 = ROTATING = [kind for kind in SEARCHED if not kind.turn]


def bits_of(data):
    return np.unpackbits(np.frombuffer(data, np.uint8))


def word(hexadecimal):
    return tuple(bits_of(bytes.fromhex(hexadecimal)).tolist())


WORD, OTHER_WORD, SHORT_WORD = word("1ACFFC1D"), word("930B51DE"), word("EB90")
BY_WORD = (Framing(WORD),)


def random_bits(count, words=(), sync_word=WORD, seed=0):
    bits = np.random.default_rng(seed).integers(2, size=count, dtype=np.uint8)
    for start in words:
        bits[start : start + len(sync_word)] = sync_word
    return bits


def decided(modulation, points, rotation=0, signal=0, cut=3000):
    """What a receiver would give for these points, in records of `cut` symbols."""
    turned = modulation.turned(rotation)[points % modulation.order]
    records = []
    for start in range(0, len(points), cut):
        part = turned[start : start + cut]
        bits = modulation.to_bits(part)
        estimates = modulation.constellation[part].astype(np.complex64)
        records.append(Symbols(signal, modulation, 4.0 * start, 4.0, bits, np.float32(18) * bits - 9, estimates, 0.0))
    return records


def plainly(bits, rotation, modulation=QPSK, **options):
    return decided(modulation, modulation.to_points(bits), rotation, **options)


def differential_points(modulation, bits):
    values = modulation.labels[modulation.to_points(bits)]
    return np.cumsum(values ^ (values >> 1), dtype=int) % modulation.order


def framed(framing, records):
    chains = Chains(Settings(1e6, framing=framing))
    return [out for record in records for out in chains.push([record])] + chains.end()


def joined(records, field="bits", signal=0):
    return np.concatenate([getattr(x, field) for x in records if isinstance(x, Symbols) and x.signal == signal])


def whole_stream(records, signal):
    """As in a `.bits` file."""
    own = [x for x in records if isinstance(x, Symbols | Gap) and x.signal == signal]
    return np.concatenate([x.bits if isinstance(x, Symbols) else np.zeros(2 * x.symbols, np.uint8) for x in own])


def synced(records, signal=0):
    return [x.bit for x in records if isinstance(x, Synced) and x.signal == signal]


@pytest.mark.parametrize(("modulation", "rotation"), [(m, r) for m in ROTATING for r in range(m.symmetry)])
def test_one_word_mends_everything_around_it(modulation, rotation):
    bits = random_bits(30_000, words=[5003])
    out = framed(BY_WORD, plainly(bits, rotation, modulation))
    assert np.array_equal(joined(out), bits)
    assert np.array_equal(joined(out, "soft") > 0, bits)
    assert np.allclose(joined(out, "estimates"), modulation.constellation[modulation.to_points(bits)], atol=1e-6)
    assert synced(out) == [5003]


@pytest.mark.parametrize(
    ("modulation", "rotation"), [(m, r) for m in ROTATING if m.order > 2 for r in range(m.symmetry)]
)
def test_one_word_mends_a_mirrored_spectrum(modulation, rotation):
    bits = random_bits(30_000, words=[5004])
    points = modulation.to_points(bits)
    out = framed(BY_WORD, decided(modulation, modulation.turned(0, mirrored=True)[points], rotation))
    assert np.array_equal(joined(out), bits)
    assert np.array_equal(joined(out, "soft"), 18.0 * bits - 9)
    assert np.allclose(joined(out, "estimates"), modulation.constellation[points], atol=1e-6)
    assert [x for x in out if isinstance(x, Synced)] == [Synced(0, 5004, 32, mirrored=True)]


def a_quarter_on(bits):
    """Offset QPSK as it is decided half a symbol later and a quarter turn on: Q is I, and minus I is Q."""
    return bits[1:-1] ^ np.resize(np.array([0, 1], np.uint8), bits.size - 2)


def test_a_word_mends_offset_qpsk_whose_axes_are_exchanged_and_does_not_call_it_mirrored():
    bits = random_bits(30_000, words=[5004])
    out = framed(BY_WORD, plainly(a_quarter_on(bits), 0, OQPSK))
    assert np.array_equal(joined(out), bits[1:-1])
    assert [x for x in out if isinstance(x, Synced)] == [Synced(0, 5003, 32, mirrored=False)]


def test_offset_qpsk_is_decoded_differentially_on_each_axis():
    bits = random_bits(6000)
    coded = (np.cumsum(bits.reshape(-1, 2), axis=0) % 2).astype(np.uint8).ravel()
    out = framed((Framing(differential=True),), plainly(a_quarter_on(coded), 1, OQPSK))
    assert np.array_equal(joined(out)[2:], bits[3:-1]) and np.array_equal(joined(out, "soft")[2:] > 0, bits[3:-1])


def test_16_points_have_no_differential_coding():
    bits, differential = random_bits(6000), (Framing(differential=True),)
    assert np.array_equal(joined(framed(differential, plainly(bits, 0, QAM16))), bits)
    with pytest.raises(InputError, match="16apsk has no differential coding"):
        Settings(1e6, (APSK16,), framing=differential)


@pytest.mark.parametrize("modulation", [QPSK, PSK8])
def test_a_word_mends_a_mirrored_spectrum_with_differential_coding(modulation):
    bits = random_bits(9000, words=[700])
    points = differential_points(modulation, bits)
    mirrored, plain = (framed((Framing(WORD, True),), decided(modulation, sense * points)) for sense in (-1, 1))
    assert np.array_equal(joined(mirrored)[3:], bits[3:])
    assert np.array_equal(joined(mirrored, "soft")[3:], joined(plain, "soft")[3:])
    assert np.allclose(joined(mirrored, "estimates"), joined(plain, "estimates"), atol=1e-6)


@pytest.mark.parametrize("rotation", range(4))
@pytest.mark.parametrize(("hexadecimal", "sense"), [("F30CCF03", 1), ("F30CCF01", 1), ("F30CCF01", -1)])
def test_a_word_like_its_mirror_image_is_mirrored_only_if_that_fits_better(hexadecimal, sense, rotation):
    bits = random_bits(20_000, words=range(100, 19_000, 2000), sync_word=word(hexadecimal))
    out = framed((Framing(word(hexadecimal)),), decided(QPSK, sense * QPSK.to_points(bits).astype(int), rotation))
    assert np.array_equal(joined(out), bits)
    assert [x.mirrored for x in out if isinstance(x, Synced)] == [sense < 0] * 10


def test_a_short_word_shows_a_mirror_by_repeating_but_not_by_chance():
    bits = random_bits(200_000, words=range(900, 199_000, 1000), sync_word=SHORT_WORD)
    assert np.array_equal(joined(framed((Framing(SHORT_WORD),), decided(QPSK, -QPSK.to_points(bits), 1))), bits)
    bits = random_bits(1_000_000)
    out = framed((Framing(SHORT_WORD, True),), decided(QPSK, differential_points(QPSK, bits), cut=50_000))
    assert np.array_equal(joined(out)[2:], bits[2:])


def locked(*signals):
    return Locked(0, signals, Channel((SignalChannel(QPSK, 1, 0, 1, 0, 0),) * len(signals), 0.35, 0.1))


@pytest.mark.parametrize("differential", [False, True])
def test_a_signal_goes_on_unbroken_while_another_comes_and_goes(differential):
    bits, visitor = random_bits(6000, words=[3990]), random_bits(2000, words=[10], seed=1)
    to_points = (lambda each: differential_points(QPSK, each)) if differential else QPSK.to_points
    before, during, after = decided(QPSK, to_points(bits), 1, cut=1000)
    (visit,) = decided(QPSK, to_points(visitor), 2, signal=1)
    records = [locked(0), before, locked(0, 1), during, visit, locked(0), after]
    out = framed((Framing(WORD, differential),), records)
    assert np.array_equal(joined(out, "soft")[2:], 18.0 * bits[2:] - 9)
    assert synced(out) == [3990]  # the word straddles the other's leaving
    left = max(index for index, record in enumerate(out) if isinstance(record, Locked))
    assert np.array_equal(joined(out[:left], signal=1)[2:], visitor[2:])


def test_a_word_with_three_wrong_bits_is_found():
    bits = random_bits(6000, words=[1000])
    bits[[1002, 1015, 1031]] ^= 1
    assert np.array_equal(joined(framed(BY_WORD, plainly(bits, 1))), bits)


def test_a_short_word_that_repeats_outvotes_an_earlier_chance_match():
    bits = random_bits(600_000, words=range(900, 599_000, 2000), sync_word=SHORT_WORD)
    bits[100:116] = 1 - np.array(SHORT_WORD)
    assert np.array_equal(joined(framed((Framing(SHORT_WORD),), plainly(bits, 3))), bits)


@pytest.mark.parametrize("sync_word", [WORD, SHORT_WORD])
def test_chance_matches_do_not_undo_a_word_that_came_once(sync_word):
    bits = random_bits(2_000_000, words=[40], sync_word=sync_word)
    assert np.array_equal(joined(framed((Framing(sync_word),), plainly(bits, 1, cut=50_000))), bits)


def test_a_carrier_slip_spoils_only_the_rest_of_its_frame():
    bits = random_bits(80_000, words=range(0, 79_000, 4000))
    points = QPSK.to_points(bits)
    points[21_000:] += 1
    wrong = np.flatnonzero(joined(framed(BY_WORD, decided(QPSK, points, 2))) != bits)
    assert wrong.min() >= 42_000
    assert wrong.max() < 44_000


def test_each_lock_is_settled_anew_and_gaps_count_towards_positions():
    first, second = random_bits(4000, words=[100]), random_bits(4000, words=[3000], seed=1)
    between = [Searching(8000, "lost"), Gap(0, QPSK, 500), replace(locked(0), sample=10_000)]
    out = framed(BY_WORD, [*plainly(first, 1), *between, *plainly(second, 2)])
    assert [type(record) for record in out] == [Synced, Symbols, Searching, Gap, Locked, Synced, Symbols]
    assert np.array_equal(joined(out), np.concatenate([first, second]))
    assert synced(out) == [100, 8000]


@pytest.mark.parametrize("second", [Framing(OTHER_WORD), Framing(OTHER_WORD, True), Framing(differential=True)])
def test_framings_may_be_given_in_either_order(second):
    bits = [random_bits(9000, [700], second.sync_word), random_bits(9000, [300], seed=1)]
    points = differential_points(QPSK, bits[0]) if second.differential else QPSK.to_points(bits[0])
    out = framed((Framing(WORD), second), decided(QPSK, points, 1) + plainly(bits[1], 3, signal=1))
    for signal in (0, 1):
        assert np.array_equal(joined(out, signal=signal)[2:], bits[signal][2:])


def test_no_more_than_the_hold_is_kept_back():
    out = Chains(Settings(1e6, framing=BY_WORD)).push(plainly(random_bits(60_000), 0, cut=30_000))
    assert len(joined(out, "estimates")) == 30_000 - HOLD


@pytest.mark.parametrize("cut", [7, 1000, 20_000])
def test_output_does_not_depend_on_the_cutting(cut):
    bits = random_bits(36_000, words=[30_001, 33_000])
    whole, out = (framed(BY_WORD, plainly(bits, 5, PSK8, cut=each)) for each in (12_000, cut))
    assert np.array_equal(joined(out, "soft"), joined(whole, "soft"))
    assert synced(out) == [30_001, 33_000]
    runs = [x for x in out if isinstance(x, Symbols)]
    assert [x.start for x in runs[1:]] == [x.start + x.period * len(x.estimates) for x in runs[:-1]]


def test_a_quarter_turn_swaps_the_two_soft_values():
    (record,) = plainly(random_bits(1000, words=[0]), 1)
    record = replace(record, soft=record.soft * np.random.default_rng(1).uniform(size=1000).astype(np.float32))
    soft = joined(framed(BY_WORD, [record]), "soft")
    assert np.array_equal(np.abs(soft).reshape(-1, 2), np.abs(record.soft).reshape(-1, 2)[:, ::-1])


def test_a_doubtful_symbol_casts_doubt_on_two_steps():
    (record,) = plainly(random_bits(10), 0, BPSK)
    record.soft[4] /= 9
    (out,) = framed((Framing(differential=True),), [record])
    assert np.abs(out.soft).tolist() == [0, 9, 9, 9, 1, 1, 9, 9, 9, 9]
    assert out.expected_errors == pytest.approx(0.5 + 2 / (1 + np.e), abs=1e-3)


@pytest.mark.parametrize("name", ["bpsk", "dqpsk", 2, 4, 8])
def test_differential_coding_is_that_of_gnu_radio(name):
    digital = pytest.importorskip("gnuradio.digital")
    from gnuradio import blocks, gr

    known = isinstance(name, str)
    constellation = getattr(digital, f"constellation_{name}")() if known else digital.psk_constellation(name)
    data = np.random.default_rng(0).bytes(300)
    modulator = digital.generic_mod(constellation, differential=True)
    stages = modulator._blocks[1:-2]  # from bytes to points, without the pulse shaping
    modulator.disconnect_all()
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    flowgraph.connect(blocks.vector_source_b(list(data)), *stages, sink)
    flowgraph.run()

    modulation = Modulation.of_order(constellation.arity())
    points = np.rint(np.angle(np.array(sink.data()) / sink.data()[0]) * modulation.order / (2 * np.pi)).astype(int)
    out = framed((Framing(differential=True),), decided(modulation, points, rotation=1, cut=100))
    assert np.array_equal(joined(out)[modulation.width :], bits_of(data)[modulation.width :])


@pytest.mark.parametrize("sync_word", [(1, 0) * 4, (1, 0) * 200, (2,) * 32])
def test_an_unusable_word_is_refused(sync_word):
    with pytest.raises(InputError, match="sync word"):
        framed((Framing(sync_word),), [])


def received(payloads, framing, method):
    """The records for two transmitters that send these bits at once."""
    scenario = pair("qpsk", es_n0_db=28, seed=3)
    senders = tuple(replace(x, payload=bits) for x, bits in zip(scenario.transmitters, payloads, strict=True))
    mixture = simulate(replace(scenario, transmitters=senders), len(payloads[0]) // 2)
    settings = Settings(scenario.sample_rate, (QPSK, QPSK), (scenario.symbol_rate,), method=method, framing=framing)
    receiver = Receiver(settings)
    return framed(framing, receiver.push(mixture.samples) + receiver.flush())


def frames(sync_words):
    """Two files, and for each the bits of: filler, a sync word, the file and more filler."""
    random = np.random.default_rng(5)
    files = [random.bytes(4000) for _ in sync_words]
    filler = [bits_of(random.bytes(100)) for _ in sync_words]
    parts = zip(filler, sync_words, files, strict=True)
    return files, [np.concatenate([pad, np.uint8(start), bits_of(file), pad]) for pad, start, file in parts]


@pytest.mark.parametrize("method", METHODS)
def test_two_files_come_back_by_sync_word(method):
    files, payloads = frames((WORD, OTHER_WORD))
    out = received(payloads, (Framing(OTHER_WORD), Framing(WORD)), method)
    for signal, file in enumerate(files):
        (start,) = synced(out, signal)
        assert np.packbits(whole_stream(out, signal)[start + len(WORD) :]).tobytes()[: len(file)] == file


@pytest.mark.parametrize("method", METHODS)
def test_two_files_come_back_by_differential_coding(method):
    files, payloads = frames(((), ()))
    coded = [QPSK.to_bits(differential_points(QPSK, bits)) for bits in payloads]
    out = received(coded, (Framing(differential=True),), method)
    for signal, file in enumerate(files):
        assert bits_of(file).tobytes() in whole_stream(out, signal).tobytes()
