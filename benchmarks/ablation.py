"""What each move and each alternative of acquisition earns: the inputs that go wrong when it is left out.

Every input is first tried with everything. A part is then left out only on the inputs where it took part in the
outcome: a move that led to the best fit, or an alternative that beat one. On the others it could only save time.
"""

import argparse
import os
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context
from unittest.mock import patch

import collisions
import lock_in
import special_links

from sdis_gr.acquisition import emission
from sdis_gr.acquisition.alternatives.table import ALTERNATIVES
from sdis_gr.acquisition.propose.table import MOVES
from sdis_gr.acquisition.select import Selection

NAMES = [each.name for each in (*MOVES, *ALTERNATIVES)]
Input = tuple[str, int]  # its set and its seed


def _link(links: str) -> Callable[[int], bool | None]:
    def holds(seed: int) -> bool | None:
        counts, failure = lock_in.try_link(seed, links)
        return not failure if counts else None

    return holds


SETS: dict[str, Callable[[int], bool | None]] = {
    "impaired": _link("impaired"),
    "any": _link("any"),
    "collisions": lambda seed: not collisions.fault(collisions.draw(seed)),
    "special": special_links.holds,
    "decoys": lambda seed: not lock_in.try_decoy(seed, samples=30_000),
}


@contextmanager
def leaving_out(names: list[str]) -> Iterator[None]:
    tables = MOVES.copy(), ALTERNATIVES.copy()
    MOVES[:], ALTERNATIVES[:] = ([each for each in table if each.name not in names] for table in tables)
    yield
    MOVES[:], ALTERNATIVES[:] = tables


def outcome(given: Input, without: list[str]) -> tuple[bool | None, set[str]]:
    """Whether it holds, or None if it does not count; and the parts that took part."""
    used: set[str] = set()

    def noting(views: list) -> Selection:
        selection = Selection(views)
        for each in selection.candidates:
            used.update([each.alternative.name] if each.alternative else each.lineage)
            if not each.alternative or each.alternative.is_null:
                break
        return selection

    with leaving_out(without), patch.object(emission, "Selection", noting):
        return SETS[given[0]](given[1]), used


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--without", nargs="+", choices=NAMES, default=NAMES, metavar="NAME", help="each in turn")
    parser.add_argument("--draws", type=int, default=64, help="seeds of each set")
    parser.add_argument("--seed", type=int, default=0, help="the first of consecutive seeds")
    parser.add_argument("--workers", type=int, default=1)
    args = parser.parse_args()
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")  # for the workers
    inputs = [(name, seed) for name in SETS for seed in range(args.seed, args.seed + args.draws)]
    with ProcessPoolExecutor(args.workers, get_context("spawn")) as pool:
        whole = dict(zip(inputs, pool.map(outcome, inputs, [[]] * len(inputs)), strict=True))
        for name in SETS:
            counted = [holds for given, (holds, _) in whole.items() if given[0] == name and holds is not None]
            print(f"{name}: {sum(counted)} of {len(counted)} hold", flush=True)
        for name in args.without:
            tried = [given for given, (holds, used) in whole.items() if holds and name in used]
            results = pool.map(outcome, tried, [[name]] * len(tried))
            lost = Counter(given[0] for given, (holds, _) in zip(tried, results, strict=True) if not holds)
            words = ", ".join(f"{count} {each}" for each, count in lost.items()) or "none"
            print(f"| `{name}` | {len(tried)} | {words} |", flush=True)


if __name__ == "__main__":
    main()
