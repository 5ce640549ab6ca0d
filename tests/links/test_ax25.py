import numpy as np
import pytest
from transmitters import ax25, deframed, on_the_air, random_packets

from sdis_gr import separate
from sdis_gr.links.ax25 import as_kiss

PACKETS = [b"\xff" * 20, b"\x7e" * 15, *random_packets(3, 300), b"\xf8" * 40]


@pytest.mark.parametrize("cut", [5, 999, 10**6])
@pytest.mark.parametrize("inverted", [0, 1])
@pytest.mark.parametrize("scrambled", [False, True])
def test_with_or_without_the_scrambler_however_the_bits_are_cut(scrambled, inverted, cut):
    assert deframed(ax25(PACKETS, scrambled) ^ inverted, "ax25", cut=cut) == (PACKETS, (6, 0, 0))


@pytest.mark.parametrize("place", [1500, 1503, 4000])
def test_a_frame_with_an_error_is_counted_and_left_out(place):
    bits = ax25(PACKETS, True)
    bits[place] ^= 1
    packets, counts = deframed(bits, "ax25")
    assert counts == (5, 0, 1) and set(packets) < set(PACKETS)


def test_random_bits_give_no_frame_of_any_link():
    assert deframed(np.random.default_rng(0).integers(2, size=10**6, dtype=np.uint8), "auto", cut=50_000)[1] == (
        0,
        0,
        0,
    )


def test_kiss_escapes_its_own_marks():
    assert as_kiss(b"a\xc0\xdb\xdc") == b"\xc0\0a\xdb\xdc\xdb\xdd\xdc\xc0"


def test_two_that_collide_on_the_air():
    sent = random_packets(4, 100), random_packets(4, 100, seed=1)
    samples = on_the_air([ax25(each, True, 30) for each in sent], "bpsk", es_n0_db=18)
    assert [list(each.packets) for each in separate(samples, 1e6, link="auto").signals] == list(sent)
