import io

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sdis_gr.errors import InputError
from sdis_gr.recordings.known_bits import KnownBitsReader


def test_bits_are_read_only_as_they_are_taken():
    bits = np.random.default_rng(1).integers(0, 2, 100_000, np.uint8)
    file = io.BytesIO(bytes(bits))
    known = KnownBitsReader(file, "known.bits")
    pieces = [known.take(count) for count in (0, 7, 9993)]
    assert file.tell() == 10_000
    assert_array_equal(np.concatenate([*pieces, known.take(10**6), known.take(5)]), bits)


@pytest.mark.parametrize(("content", "cause"), [(b"", "no bits"), (b"0110", "one bit a byte")])
def test_a_file_of_something_else_is_refused_at_once(content, cause):
    with pytest.raises(InputError, match=cause):
        KnownBitsReader(io.BytesIO(content), "known.bits")


@pytest.mark.parametrize("bits", [[0, 256], [0.5], [[0, 1]], "01"])
def test_an_array_of_something_else_is_refused(bits):
    with pytest.raises(InputError, match="zeros and ones"):
        KnownBitsReader.from_array(bits)
