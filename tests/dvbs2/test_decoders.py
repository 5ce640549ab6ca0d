import numpy as np
import pytest
from references import sum_product

from sdis_gr.dvbs2 import _kernel
from sdis_gr.dvbs2.codes import frame_code
from sdis_gr.dvbs2.physical_layer import Header
from sdis_gr.model.modcod import modcod_named

pytestmark = pytest.mark.kernel


def sent(modcod, short=True):
    header, random = Header.of(modcod_named(modcod), short, False), np.random.default_rng(1)
    code = frame_code(header)
    bbframe = random.integers(256, size=code.frame_bytes, dtype=np.uint8)
    return code, bbframe, np.unpackbits(code.encode(bbframe)[:, None], axis=1)[:, -2:].ravel()


def llrs_of(bits, es_n0_db):
    mean = 2 * 10 ** (es_n0_db / 10)
    return np.random.default_rng(2).normal(mean * (2.0 * bits - 1), np.sqrt(2 * mean)).astype(np.float32)


@pytest.mark.parametrize(("edges", "es_n0_db"), [(4, -1), (7, 1), (18, 5)])
def test_the_ldpc_decoder_agrees_with_plain_sum_product(edges, es_n0_db):
    random, groups = np.random.default_rng(edges), 2 * edges
    layers = [
        [(int(random.integers(groups)), int(random.integers(360)), at == 0) for at in range(edges)] for _ in range(6)
    ]
    rows = [np.array([360 * group + (np.arange(360) - shift) % 360 for group, shift, _ in each]).T for each in layers]
    for layer in rows:
        layer[0, 0] = -1
    llrs, extrinsic = llrs_of(np.zeros(360 * groups), es_n0_db), np.zeros(360 * groups, np.float32)
    _kernel.LdpcDecoder(_kernel.LdpcCode(layers, np.arange(llrs.size, dtype=np.uint32))).iterate(llrs, 2, 2, extrinsic)
    exact = sum_product(rows, llrs, 2)
    assert np.std(extrinsic - exact) < 0.07 * np.sqrt(edges) * 2  # what ldpc.cc allows each edge, for two iterations
    assert np.corrcoef(extrinsic, exact)[0, 1] > 0.99


@pytest.mark.parametrize("modcod", ["qpsk 1/4", "qpsk 1/2", "qpsk 3/4", "qpsk 9/10"])
def test_a_frame_is_decoded_at_the_standards_threshold_and_not_a_decibel_under_it(modcod):
    code, bbframe, bits = sent(modcod, short=False)
    found = []
    for margin in (0.1, -1):
        llrs, decoder = llrs_of(bits, modcod_named(modcod).threshold_db + margin), _kernel.LdpcDecoder(code.ldpc)
        decoder.iterate(llrs, 50, 50, np.zeros_like(llrs))
        found.append(code.bbframe(decoder.decisions(llrs.size)))
    assert np.array_equal(found[0][0], bbframe) and found[1] is None


@pytest.mark.parametrize(
    ("modcod", "short", "strength"), [("qpsk 1/2", True, 12), ("qpsk 2/3", False, 10), ("qpsk 8/9", False, 8)]
)
def test_bch_corrects_its_strength_and_refuses_one_more(modcod, short, strength):
    code, bbframe, bits = sent(modcod, short)
    wrong = 180 + np.random.default_rng(3).choice(8 * code.frame_bytes, strength + 1, replace=False)  # after the header
    bits[wrong[1:]] ^= 1
    found, errors = code.bbframe(bits)
    assert errors == strength and np.array_equal(found, bbframe)
    bits[wrong[0]] ^= 1
    assert code.bbframe(bits) is None
