"""Decoding while separating, from a blind start."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import BPSK, FIRST, OQPSK, PSK8, RATE, SECOND, at_baseband, both, mix, seconds

from sdis_gr import separate
from sdis_gr.detection.whitened import WhitenedDemodulator
from sdis_gr.model.code import Code
from sdis_gr.simulation import Clicks, score

HALF, THREE_QUARTERS = Code.RATE_1_2, Code.RATE_3_4
WORD = "1ACFFC1D"


def data_scores(result, mixture):
    decoded = [signal.data for signal in result.signals if signal.data is not None]
    return score(decoded, [truth.decoded for truth in mixture.truths if truth.data is not None])


def assert_decoded(result, mixture, errors=12):
    for each in data_scores(result, mixture):
        assert each.errors <= errors and not each.breaks


@pytest.mark.parametrize(
    ("transmitters", "es_n0_db"),
    [
        (both(code=HALF), 9),
        (both(code=HALF, modulation=BPSK), 5.5),
        (both(code=HALF, modulation=OQPSK), 9.5),
        (both(code=THREE_QUARTERS), 14),
        ((replace(FIRST, code=HALF),), 4.5),
        *(((replace(FIRST, code=code),), 9.5) for code in list(Code)[1:]),
    ],
)
def test_it_locks_and_decodes_where_uncoded_signals_would_be_lost(transmitters, es_n0_db):
    mixture, code = mix(*transmitters, es_n0_db=es_n0_db), transmitters[0].code
    result = separate(mixture.samples, RATE, code=code.value)
    assert [signal.code for signal in result.signals] == [code.value] * len(transmitters)
    assert all(each.errors <= 30 for each in score([signal.bits for signal in result.signals], mixture.truths))
    assert all(abs(signal.data.size - signal.bits.size * code.rate) < 16 for signal in result.signals)
    if code is HALF:  # a punctured code may need a sync word
        assert_decoded(result, mixture)


def test_the_first_bits_are_right_too():
    for seed in (27, 28, 31):
        mixture = mix(*both(code=HALF), es_n0_db=8.5, symbols=5000, seed=seed)
        assert_decoded(separate(mixture.samples, RATE, code="ccsds"), mixture, errors=0)


def test_the_channels_error_rate_is_measured():
    mixture = mix(replace(FIRST, code=HALF), es_n0_db=4.5)
    (signal,) = separate(mixture.samples, RATE, code="ccsds").signals
    assert signal.channel_ber == pytest.approx(0.0466, rel=0.1)  # Q(sqrt(Es/N0))
    assert signal.estimated_ber < 1e-3


@pytest.mark.parametrize(
    ("second", "code", "es_n0_db"),
    [
        (replace(SECOND, modulation=BPSK), "ccsds,none", 13),
        (replace(SECOND, modulation=PSK8), "ccsds", 21),
        (replace(SECOND, code=THREE_QUARTERS), "ccsds:3/4,ccsds", 13),
        (replace(SECOND, code=HALF, symbol_rate=90e3, gain=0.6), "ccsds", 14),
    ],
)
def test_codes_modulations_and_rates_mix(second, code, es_n0_db):
    mixture = mix(replace(FIRST, code=HALF), second, es_n0_db=es_n0_db, symbols=16_000)
    result = separate(mixture.samples, RATE, code=code)
    assert [signal.code for signal in result.signals] == ["ccsds", second.code and second.code.value]
    assert all(each.ber < 3e-3 for each in score([signal.bits for signal in result.signals], mixture.truths))
    assert data_scores(result, mixture)[0].errors <= 12


@pytest.mark.parametrize("code", [HALF, THREE_QUARTERS, Code.RATE_7_8])
@pytest.mark.parametrize("mirrored", [False, True])
def test_a_sync_word_and_frames_apply_to_the_data(code, mirrored):
    payloads = np.random.default_rng(2).integers(256, size=(2, 5, 60), dtype=np.uint8)
    sent = [np.unpackbits(np.hstack([np.tile(list(bytes.fromhex(WORD)), (5, 1)), x]).astype("u1")) for x in payloads]
    transmitters = (replace(each, payload=bits) for each, bits in zip(both(code=code), sent, strict=True))
    mixture = mix(*transmitters, es_n0_db=17, mirrored=mirrored)
    result = separate(mixture.samples, RATE, code=code.value, sync_word=f"0x{WORD}", frame_length=60)
    for signal, payload in zip(result.signals, payloads, strict=True):
        assert len(signal.frames) >= signal.data.size // 512 - 1
        assert set(signal.frames) == set(map(bytes, payload))
        assert {np.packbits(signal.data[at:][:32]).tobytes().hex().upper() for at in signal.sync_words[1:]} == {WORD}


def test_differential_decoding_settles_the_datas_polarity():
    message = np.random.default_rng(3).integers(2, size=12_100, dtype=np.uint8)
    for phase in (0, np.pi):
        sender = replace(FIRST, code=HALF, phase=phase, payload=np.bitwise_xor.accumulate(message))
        (signal,) = separate(mix(sender, es_n0_db=8).samples, RATE, code="ccsds", differential=True).signals
        assert bytes(signal.data[100:-100]) in bytes(message)


def test_it_finds_the_true_path_again_after_clicks():
    mixture = mix(*both(code=HALF), es_n0_db=10, symbols=20_000, clicks=Clicks(4, 100))
    assert_decoded(separate(mixture.samples, RATE, code="ccsds"), mixture, errors=150)


def test_it_goes_on_after_lost_samples_and_the_data_keeps_its_place():
    mixture = mix(*both(code=HALF), es_n0_db=10, symbols=24_000)
    samples = mixture.samples.copy()
    samples[40_000:48_000] = 0
    result = separate(samples, RATE, code="ccsds")
    for signal, truth in zip(result.signals, mixture.truths, strict=True):
        assert abs(signal.data.size - truth.data.size) < 4 and not signal.data[10_100:11_900].any()
        assert np.mean(signal.data[12_300:23_900] != truth.data[12_300:23_900]) in (0, 1)


def test_a_coded_burst_over_a_coded_carrier_costs_it_nothing():
    burst = replace(SECOND, code=HALF, start=seconds(6000), stop=seconds(14_000))
    mixture = mix(replace(FIRST, code=HALF), burst, es_n0_db=11, symbols=20_000)
    assert_decoded(separate(mixture.samples, RATE, code="ccsds"), mixture, errors=40)


def test_a_code_that_is_not_there_is_not_reported():
    mixture = mix()
    result = separate(mixture.samples, RATE, code="ccsds")
    assert [(signal.code, signal.data) for signal in result.signals] == [(None, None)] * 2
    assert all(each.ber < 1e-3 for each in score([signal.bits for signal in result.signals], mixture.truths))


def test_the_papers_method_says_that_it_takes_no_code():
    with pytest.raises(ValueError, match="a code needs the whitened method"):
        separate(mix(symbols=100).samples, RATE, code="ccsds", method="sdis")


@pytest.mark.kernel
def test_priors_for_one_signal_help_both():
    mixture = mix(es_n0_db=12, symbols=6000)
    lock, baseband = at_baseband(mixture)
    signs = 2.0 * mixture.truths[0].bits - 1
    bers = []
    for mean in (0, 6):
        demodulator = WhitenedDemodulator(lock)
        llrs = mean * signs + np.random.default_rng(0).normal(0, np.sqrt(2 * mean), signs.size)
        demodulator.push_priors(0, llrs.astype(np.float32))
        bers.append([x.ber for x in score([x.bits for x in demodulator.flush(baseband).signals], mixture.truths)])
    assert min(bers[0]) > 0.03 and bers[1][0] < bers[0][0] / 8 and bers[1][1] < bers[0][1] / 3


@pytest.mark.kernel
def test_one_signals_llrs_are_the_channels_and_the_priors_together():
    mixture = mix(FIRST, es_n0_db=6, symbols=2000)
    lock, baseband = at_baseband(mixture)
    priors, soft = np.random.default_rng(0).normal(2.0 * mixture.truths[0].bits - 1, 2**0.5).astype(np.float32), []
    for llrs in (0 * priors, priors):
        demodulator = WhitenedDemodulator(lock, 5)
        demodulator.push_priors(0, llrs)
        soft.append(demodulator.flush(baseband).signals[0].soft[200:3800])
    assert np.median(np.abs(soft[1] - soft[0] - priors[200:3800])) < 0.25
