import itertools
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import sdis_gr
from sdis_gr.framing.parsing import parse_framing
from sdis_gr.model.reasons import NoLockReason
from sdis_gr.model.records import Symbols
from sdis_gr.model.settings import Framing, Settings
from sdis_gr.recordings.playback import Playback
from sdis_gr.simulation import pair, score, simulate

MIXTURE = simulate(pair("qpsk", es_n0_db=22, symbol_rate=290e3, seed=5), symbols=20_000)
HINTS = {"modulation": "qpsk", "symbol_rate": 290e3, "rolloff": 0.35}


@pytest.fixture(scope="module")
def blind():
    return sdis_gr.separate(MIXTURE.samples, 1e6)


def scores(result):
    return score([signal.bits for signal in result.signals], MIXTURE.truths)


def test_samples_and_their_rate_are_all_it_needs(blind):
    assert blind.locked and blind.reason is None and blind.losses == ()
    assert max(each.ber for each in scores(blind)) < 1e-3
    for signal in blind.signals:
        assert (signal.modulation, signal.locked) == ("qpsk", ((0, MIXTURE.samples.size),))
        assert signal.bits.size == signal.soft.size == 2 * signal.symbols.size
        assert np.median(np.abs(signal.symbols)) == pytest.approx(1, abs=0.05)
    assert len(repr(blind)) < 2000


def test_an_earlier_results_channel_can_start_another(blind):
    result = sdis_gr.separate(MIXTURE.samples.astype(complex), 1e6, channel=blind.channel)
    assert max(each.ber for each in scores(result)) < 1e-3


@pytest.mark.parametrize(
    ("samples", "reason"),
    [
        (np.zeros(50_000, complex), NoLockReason.NO_CARRIER),
        (np.exp(0.3j * np.arange(50_000)), NoLockReason.TONE),
        ([1j], NoLockReason.TOO_SHORT),
    ],
)
def test_without_a_lock_there_is_a_reason_and_no_signal(samples, reason):
    result = sdis_gr.separate(samples, 1e6)
    assert (result.locked, result.signals, result.channel) == (False, (), None)
    assert result.reason == reason.value


def test_silence_in_the_middle_is_zeros_and_a_reported_loss():
    samples = MIXTURE.samples.copy()
    samples[25_000:45_000] = 0
    result = sdis_gr.separate(samples, 1e6, **HINTS)
    ((sample, reason),) = result.losses
    assert sample == pytest.approx(25_000, abs=7000) and reason == NoLockReason.SIGNAL_ENDED.value
    for signal in result.signals:
        assert len(signal.locked) == 2
        assert signal.symbols.size == pytest.approx(20_000, abs=3)
        assert not signal.bits[2 * 8000 : 2 * 12_000].any() and not signal.soft[2 * 8000 : 2 * 12_000].any()


@settings(max_examples=6)
@given(exponent=st.floats(-9, 9))
@example(exponent=-9)
@example(exponent=9)
def test_any_scale_changes_only_the_gain(blind, exponent):
    result = sdis_gr.separate(MIXTURE.samples * np.float32(10**exponent), 1e6)
    for scaled, plain in zip(result.signals, blind.signals, strict=True):
        assert scaled.gain == pytest.approx(plain.gain * 10**exponent, rel=1e-3)
        assert np.count_nonzero(scaled.bits != plain.bits) <= 4  # rounding may tip a doubtful bit


@settings(max_examples=8)
@given(sizes=st.lists(st.integers(0, 3) | st.integers(0, 40_000), max_size=6), last=st.integers(200, 5000))
def test_any_cutting_of_the_input_gives_the_same_output(blind, sizes, last):
    cuts = itertools.accumulate(itertools.cycle([*sizes, last]))
    pieces = np.split(MIXTURE.samples, list(itertools.takewhile(lambda cut: cut < MIXTURE.samples.size, cuts)))
    runs = [
        each for _, records in Playback(Settings(1e6)).play(pieces) for each in records if isinstance(each, Symbols)
    ]
    for number, whole in enumerate(blind.signals):
        assert_array_equal(np.concatenate([run.bits for run in runs if run.signal == number]), whole.bits)
        assert_array_equal(np.concatenate([run.soft for run in runs if run.signal == number]), whole.soft)


def test_it_needs_neither_gnu_radio_nor_the_file_libraries():
    program = """
import sys
sys.modules.update(dict.fromkeys(["gnuradio", "sigmf", "soundfile", "matplotlib", "jinja2", "dask", "tqdm"]))
import sdis_gr
from sdis_gr.simulation import pair, simulate
sys.exit(len(sdis_gr.separate(simulate(pair("bpsk"), 8000).samples, 1e6).signals) != 2)
"""
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


@pytest.mark.parametrize(
    ("samples", "options", "cause"),
    [
        (np.zeros(100), {}, "must be complex"),
        (np.zeros((100, 2), complex), {}, "one-dimensional"),
        ([], {}, "not empty"),
        ([1j], {"modulation": ["qpsk", "fsk"]}, "unknown modulation"),
        ([1j], {"known": [0, 2]}, "zeros and ones"),
        ([1j], {"sync_word": "01101001"}, "binary or hexadecimal"),
        ([1j], {"sync_word": "0xABCD,0x1234", "differential": [True] * 3}, "once, or for each"),
    ],
)
def test_a_bad_argument_is_named(samples, options, cause):
    with pytest.raises(ValueError, match=cause):
        sdis_gr.separate(samples, 1e6, **options)


def test_framing_is_given_once_or_by_signal():
    assert parse_framing("", False) == ()
    assert parse_framing("0x0A", True) == (Framing((0, 0, 0, 0, 1, 0, 1, 0), True),)
    assert parse_framing("none, 0b011", True) == (Framing((), True), Framing((0, 1, 1), True))
    assert parse_framing("c", [False, True]) == (Framing((1, 1, 0, 0), False), Framing((1, 1, 0, 0), True))
