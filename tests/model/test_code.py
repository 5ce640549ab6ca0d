"""The convolutional code, and where it may lie in a signal's bits."""

import numpy as np
import pytest

from sdis_gr.model.code import CODED_MODULATIONS, MEMORY, Code, parse_codes
from sdis_gr.model.modulation import Modulation
from sdis_gr.model.node_sync import node_syncs, recognise
from sdis_gr.model.settings import Settings

DATA = np.random.default_rng(0).integers(2, size=MEMORY + 4200, dtype=np.uint8)


def llrs(bits, errors=0.0):
    return (8.0 * (bits ^ (np.random.default_rng(1).random(bits.size) < errors)) - 4).astype(np.float32)


def lies_in(part, whole):
    return any(bytes(each) in bytes(whole) for each in (part, 1 - part))


@pytest.mark.parametrize("code", Code)
@pytest.mark.parametrize("modulation", CODED_MODULATIONS)
def test_the_data_comes_back_from_any_start_rotation_and_mirror(code, modulation):
    symbols = modulation.to_symbols(code.encode(DATA))
    turns = [1, -1] if modulation.is_offset or modulation.width == 1 else [1, 1j, -1, -1j]
    for late, turn, mirrored in np.ndindex(5, len(turns), 2):
        seen = symbols[late:] * turns[turn]
        bits = (modulation.soft_demap(seen.conj() if mirrored else seen) > 0).astype(np.uint8)
        checks = recognise(llrs(bits), tuple(Code), modulation)
        assert checks.code is code
        choices = [sync.decode(bits)[1] for sync in node_syncs(checks, modulation)]
        assert any(data.size > 4170 and lies_in(data, DATA) for data in choices)
        assert code is not Code.RATE_1_2 or len(choices) == 1


@pytest.mark.parametrize("code", Code)
@pytest.mark.parametrize("modulation", [Modulation.BPSK, Modulation.QPSK])
def test_without_a_sync_word_the_standards_way_is_taken(code, modulation):
    signs = 1.0 - 2 * code.encode(DATA)
    symbols = signs + 0j if modulation is Modulation.BPSK else signs.view(complex) * np.exp(0.25j * np.pi)
    for late, turn in np.ndindex(8, modulation.order):
        bits = (modulation.soft_demap(symbols[late:] * modulation.constellation[turn]) > 0).astype(np.uint8)
        first, *_ = node_syncs(recognise(llrs(bits), (code,), modulation), modulation)
        assert lies_in(first.decode(bits)[1], DATA)


def test_a_code_shows_through_errors_but_not_in_random_or_idle_bits():
    assert recognise(llrs(Code.RATE_1_2.encode(DATA), 0.08), tuple(Code), Modulation.QPSK).code is Code.RATE_1_2
    for bits in (DATA, np.zeros(4000, np.uint8), np.tile(np.unpackbits(np.uint8(0x7E)), 500)):
        assert recognise(llrs(bits), tuple(Code), Modulation.QPSK) is None


@pytest.mark.parametrize(
    ("code", "modulations", "cause"),
    [
        ("ccsds:4/5", None, "unknown code 'ccsds:4/5'"),
        ("ccsds,none,none,none", None, "4 codes given"),
        ("ccsds,none,none", (Modulation.QPSK,) * 2, "one for each of 2 signals"),
        ("ccsds", (Modulation.PSK8,), "not 8psk"),
        ("none,ccsds", (Modulation.QPSK, Modulation.QAM16), "not 16qam"),
    ],
)
def test_a_bad_code_is_named(code, modulations, cause):
    with pytest.raises(ValueError, match=cause):
        Settings(1e6, modulations, codes=parse_codes(code))
