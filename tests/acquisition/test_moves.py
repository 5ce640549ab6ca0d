"""Each move, on an input that it is there for: it must lead to the true signals, with little left but the noise."""

from dataclasses import replace

import numpy as np
import pytest
from fitting import as_if, best_of, fit_of, kinds_of, truth_of, view_of
from scenes import (
    BPSK,
    FIRST,
    OQPSK,
    PI4DQPSK,
    PSK8,
    QAM16,
    SECOND,
    SYMBOL_RATE,
    THIRD,
    both,
    mix,
    narrow_fm,
)

from sdis_gr.acquisition.alternatives.table import best_alternative
from sdis_gr.acquisition.propose.table import MOVES
from sdis_gr.model.code import Code
from sdis_gr.receiver.known_buffer import KnownBitBuffer
from sdis_gr.simulation import Echo, Tone

BY_NAME = {move.name: move for move in MOVES}
WEAK = replace(SECOND, gain=0.3)
SLOWER = replace(SECOND, gain=0.4, symbol_rate=SYMBOL_RATE / 3.3, frequency=5e4)
CODE = {"settings": {"codes": (Code.RATE_1_2,)}}


def link(*transmitters, es_n0_db=24, symbols=4000, **fields):
    return mix(*transmitters, es_n0_db=es_n0_db, symbols=symbols, **fields)


def start(mixture, **view):
    return mixture, view_of(mixture, **view)


def change(mixture, *believed, spread=0.0, **view):
    return mixture, fit_of(view_of(mixture, **view), as_if(mixture, *believed), spread=spread)


def bits_of(mixture):
    known = KnownBitBuffer()
    known.append(mixture.truths[0].bits)
    return known


def with_fm():
    mixture = link(FIRST)
    return mixture, fit_of(view_of(mixture, mixture.samples + 0.5 * narrow_fm(mixture.samples.size, 0.05)), mixture)


def at_twice_the_rate():
    slow = replace(WEAK, modulation=BPSK, gain=0.6, symbol_rate=SYMBOL_RATE / 2, pulse="rectangular", timing=0.25)
    return change(
        link(replace(FIRST, modulation=BPSK), slow),
        replace(FIRST, modulation=BPSK),
        replace(slow, symbol_rate=None, timing=0),
    )


CASES = {
    "last_winner": lambda: start(m := link(), winner=replace(truth_of(m), lock=truth_of(m).lock.at(500))),
    "last_lock": lambda: start(m := link(*both(modulation=PSK8)), previous=truth_of(m)),
    "known_signal": lambda: start(m := link(FIRST), known=bits_of(m)),
    "nearby_lines": lambda: start(link()),
    "all_lines": lambda: start(link(FIRST, replace(SECOND, modulation=PSK8), symbols=20_000)),
    "one_signal": lambda: start(link(replace(FIRST, modulation=PSK8))),
    "coded_lines": lambda: start(link(*both(code=Code.RATE_1_2), es_n0_db=10, symbols=12_000), **CODE),
    "two_clocks": lambda: start(link(FIRST, replace(SECOND, symbol_rate=0.8 * SYMBOL_RATE), symbols=8000)),
    "beside_last_lock": lambda: start(m := link(), previous=truth_of(as_if(m, FIRST))),
    "like_pair": lambda: start(link(*both(modulation=PSK8))),
    "beside_a_line": lambda: start(link(FIRST, replace(SECOND, modulation=PSK8, gain=0.75))),
    "beside_two_lines": lambda: start(link(*both(modulation=BPSK), THIRD, es_n0_db=26)),
    "sixteen_beside_line": lambda: start(link(replace(FIRST, modulation=QAM16), replace(SECOND, modulation=BPSK))),
    "sixteen_point_pair": lambda: start(link(*both(modulation=QAM16), es_n0_db=28, symbols=12_000)),
    "fewer_points": lambda: change(link(FIRST), replace(FIRST, modulation=PSK8), spread=1e-4),
    "lower_rate": at_twice_the_rate,
    "rate_of_bytes": lambda: change(
        link(
            FIRST,
            x := replace(SLOWER, modulation=BPSK, symbol_rate=SYMBOL_RATE / 8, payload=np.eye(8, dtype="u1")[0]),
            es_n0_db=16,
            symbols=8000,
        ),
        FIRST,
        replace(x, symbol_rate=SYMBOL_RATE / 8 * 7 / 8),
    ),
    "as_known": lambda: change(m := link(), FIRST, SECOND, known=bits_of(m)),
    "decode": lambda: change(link(replace(FIRST, code=Code.RATE_1_2), es_n0_db=6), FIRST, **CODE),
    "take_alias": lambda: change(
        link(replace(FIRST, modulation=PI4DQPSK)), replace(FIRST, frequency=300 + SYMBOL_RATE / 8), spread=1e-4
    ),
    "add_tones": lambda: change(link(FIRST, tones=(Tone(3e4, 0.2),)), FIRST),
    "learn_pulses": lambda: change(link(FIRST, echo=Echo(1.3, 0.2)), FIRST),
    "add_at_another_rate": lambda: change(link(FIRST, SLOWER, symbols=8000), FIRST),
    "add_by_line": lambda: change(link(FIRST, WEAK), FIRST),
    "add_by_clock": lambda: change(link(FIRST, replace(WEAK, modulation=PSK8), es_n0_db=28), FIRST),
    "drop_signal": lambda: change(link(FIRST), FIRST, replace(WEAK, gain=0.08)),
    "merge_two": lambda: change(
        link(replace(FIRST, modulation=OQPSK)),
        x := replace(FIRST, modulation=BPSK, gain=0.7),
        replace(x, timing=0.55, phase=x.phase + np.pi / 2),
    ),
    "split_one": lambda: change(
        link(x := replace(FIRST, modulation=BPSK), replace(x, timing=0.55, phase=x.phase + 1.2), symbols=400),
        replace(x, modulation=OQPSK, gain=1.4),
    ),
    "own_lines": lambda: change(link(FIRST, WEAK), FIRST, replace(WEAK, modulation=BPSK, frequency=4e3)),
    "other_tracking": lambda: change(link(replace(FIRST, jump=0.6, jump_interval=0.008)), FIRST),
    "cancel_interferers": with_fm,
}


def test_every_move_has_a_case():
    assert CASES.keys() == BY_NAME.keys()


@pytest.mark.parametrize("name", CASES)
def test_a_move_finds_what_it_is_for(name):
    mixture, source = CASES[name]()
    fit, sent = best_of(BY_NAME[name].propose(source)), mixture.scenario.transmitters
    assert kinds_of(fit) == sorted(each.modulation.value for each in sent)
    assert fit.error_rate < 0.03 and fit.score > 0.3
    assert BY_NAME[name].starts or fit.merit > source.merit or best_alternative(source)
    assert [bool(track.checks) for track in fit.lock.tracks] == [bool(each.code) for each in sent]
    assert any(track.known_index is not None for track in fit.lock.tracks) == ("known" in name)
