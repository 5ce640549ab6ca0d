import numpy as np
import pytest
from scenes import QPSK, of_kind

from sdis_gr import separate
from sdis_gr.framing.frames import FrameCutter
from sdis_gr.links.chain import Chains
from sdis_gr.model.records import Frame, Gap, Searching, Symbols, Synced
from sdis_gr.model.settings import Framing, Settings

BITS = np.unpackbits(np.frombuffer(b"..WWabcWWdefg", np.uint8))


def run(first, stop):
    bits = BITS[first:stop]
    return Symbols(0, QPSK, 2.0 * first, 4.0, bits, bits.astype(np.float32), np.ones(bits.size // 2), 0.0)


@pytest.mark.parametrize("size", [2, 10, 32, 104])
def test_frames_are_the_bytes_after_each_word_however_the_symbols_are_cut(size):
    cutter, records = FrameCutter(3), []
    for first in range(0, BITS.size, size):
        words = [Synced(0, bit, 16) for bit in (16, 56) if first <= bit < first + size]
        records += [out for record in (*words, run(first, first + size)) for out in cutter.push(record)]
    assert of_kind(records, Frame) == [Frame(0, 64.0, b"abc"), Frame(0, 144.0, b"def")]


@pytest.mark.parametrize("interruption", [Gap(0, QPSK, 1), Searching(80, "lost")])
def test_a_frame_that_the_lock_ends_in_is_left_out(interruption):
    chains = Chains(Settings(1e6, framing=(Framing(tuple(BITS[16:32])),), frame_length=3))
    records = chains.push([run(0, 40), interruption, run(40, 104)]) + chains.end()
    assert [frame.payload for frame in of_kind(records, Frame)] == [b"def"]


@pytest.mark.parametrize(
    ("options", "cause"), [({"frame_length": 4}, "needs a sync word"), ({"frame_length": 0}, "whole bytes")]
)
def test_a_bad_frame_length_is_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        separate(np.ones(10, complex), 1e6, **options)
