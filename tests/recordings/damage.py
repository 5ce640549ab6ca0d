"""Damage to a file's header, and what must hold in spite of it."""

from hypothesis import strategies as st

from sdis_gr.errors import InputError
from sdis_gr.recordings.opening import open_recording
from sdis_gr.recordings.recording import BLOCK_SAMPLES, Break

JSON_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.just(10**400) | st.floats() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner, max_size=3),
    max_leaves=4,
)


@st.composite
def damaged(draw, intact, header_bytes):
    """`intact` with some of its first bytes overwritten, and perhaps cut short."""
    stored = bytearray(intact)
    patches = st.binary(min_size=1, max_size=4) | st.sampled_from([bytes(4), b"\xff" * 4, b"\xff" * 8])
    for place, patch in draw(st.lists(st.tuples(st.integers(0, header_bytes - 1), patches), max_size=3)):
        stored[place : place + len(patch)] = patch
    return bytes(stored[: draw(st.none() | st.integers(0, 2 * header_bytes))])


def assert_read_or_refused(path):
    """Either as many samples as were promised, or a one-line refusal. Any other exception fails the test."""
    try:
        recording = open_recording(path)
        sizes = [block.size for block in recording.blocks() if not isinstance(block, Break)]
    except InputError as error:
        assert len(str(error).splitlines()) == 1
    else:
        assert recording.length in (sum(sizes), None)
        assert max(sizes, default=0) <= BLOCK_SAMPLES
