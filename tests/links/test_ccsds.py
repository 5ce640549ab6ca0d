import numpy as np
import pytest
from transmitters import MARKER, ccsds, codeblocks, convolved, deframed, nrz_m, on_the_air, random_packets

from sdis_gr import separate
from sdis_gr.errors import InputError
from sdis_gr.model.code import MEMORY, Code
from sdis_gr.model.modulation import Modulation

QPSK = Modulation.QPSK


def telemetry(count, size=223, depth=1, dual=True, seed=0):
    return codeblocks([b"\x0a\x10" + each for each in random_packets(count, size * depth - 2, seed)], dual, depth)


def cadus(blocks):
    return [MARKER + block for block in blocks]


@pytest.mark.kernel
@pytest.mark.parametrize("randomised", [True, False])
@pytest.mark.parametrize("dual", [True, False])
@pytest.mark.parametrize(("size", "depth"), [*((223, depth) for depth in range(1, 9)), (114, 1), (60, 4), (3, 1)])
def test_every_basis_depth_length_and_randomiser_is_found(size, depth, dual, randomised):
    blocks = telemetry(4, size, depth, dual)
    assert deframed(ccsds(blocks, randomised), "ccsds") == (cadus(blocks), (4, 0, 0))


@pytest.mark.parametrize("randomised", [True, False])
def test_one_frame_of_text_shows_whether_it_was_randomised(randomised):
    blocks = codeblocks([(b"telemetry " * 30)[:223]])
    assert deframed(ccsds(blocks, randomised), "ccsds", frame_length=255)[0] == cadus(blocks)


def test_random_frames_are_taken_as_randomised():
    blocks = codeblocks([b"\xff" + bytes([n << 4]) + each for n, each in enumerate(random_packets(3, 221))])
    assert deframed(ccsds(blocks), "ccsds")[0] == cadus(blocks)


@pytest.mark.parametrize("cut", [98, 3000, 10**6])
@pytest.mark.parametrize("line_code", [np.copy, nrz_m])
@pytest.mark.parametrize(("rotation", "mirrored"), [(0, False), (1, False), (2, True), (3, True)])
def test_any_rotation_mirror_and_line_code_however_the_bits_are_cut(rotation, mirrored, line_code, cut):
    blocks = telemetry(3)
    bits = QPSK.to_bits(QPSK.turned(rotation, mirrored)[QPSK.to_points(line_code(ccsds(blocks)))])
    assert deframed(bits, "auto", QPSK, cut)[0] == cadus(blocks)


@pytest.mark.kernel
def test_errors_are_corrected_or_counted_and_a_damaged_marker_costs_nothing():
    blocks = telemetry(8)
    bits = ccsds(blocks)
    frames = bits[320:].reshape(8, -1)
    frames[1, 32 : 32 + 8 * 16 : 8] ^= 1
    frames[3, 32 : 32 + 8 * 17 : 8] ^= 1
    frames[5, :7] ^= 1
    assert deframed(bits, "ccsds") == (cadus(blocks[:3] + blocks[4:]), (7, 1, 1))


def test_a_marker_within_the_data_is_no_frame():
    blocks = codeblocks([b"\x0a\x10" + each[:100] + MARKER + each[100:] for each in random_packets(5, 217)])
    assert deframed(ccsds(blocks, randomised=False), "ccsds") == (cadus(blocks), (5, 0, 0))


@pytest.mark.parametrize("later", [3, 40])
def test_a_slip_of_the_carrier_costs_only_the_frame_that_it_is_in(later):
    blocks = telemetry(4 + later)
    bits = ccsds(blocks)
    bits[320 + 3 * 2072 + 1000 :] ^= 1
    assert deframed(bits, "ccsds") == (cadus(blocks[:3] + blocks[4:]), (3 + later, 0, 1))


def test_frames_that_do_not_follow_each_other_need_their_length():
    blocks = telemetry(3, 114)
    bits = ccsds(blocks, between=bytes(range(77)))
    assert deframed(bits, "ccsds")[0] == []
    assert deframed(bits, "ccsds", frame_length=146)[0] == cadus(blocks)
    with pytest.raises(InputError, match="parity included"):
        deframed(bits, "ccsds", frame_length=257)


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "oqpsk"])
def test_two_coded_signals_on_the_air(modulation):
    blocks = telemetry(4), telemetry(4, dual=False, seed=1)
    samples = on_the_air([convolved(ccsds(blocks[0])), convolved(nrz_m(ccsds(blocks[1])))], modulation, es_n0_db=12)
    signals = separate(samples, 1e6, link="ccsds").signals
    assert [(each.link, each.code, list(each.packets)) for each in signals] == [
        ("ccsds", "ccsds", cadus(each)) for each in blocks
    ]


@pytest.mark.parametrize("code", list(Code)[1:])
@pytest.mark.parametrize("mirrored", [False, True])
def test_the_marker_settles_how_a_punctured_code_lies(code, mirrored):
    blocks = telemetry(6)
    data = np.resize(np.append(np.zeros(MEMORY, np.uint8), ccsds(blocks)), MEMORY + 210 * 62)
    (signal,) = separate(on_the_air([code.encode(data)], es_n0_db=11, mirrored=mirrored), 1e6, link="ccsds").signals
    assert (signal.code, list(signal.packets)) == (code.value, cadus(blocks))
