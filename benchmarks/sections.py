"""The command line of a benchmark made of sections."""

import argparse
import os
from collections.abc import Callable, Mapping

from measuring import in_new_process

from sdis_gr.detection import _kernel

Section = Callable[[argparse.Namespace], bool]  # prints its figures, and returns whether they were met


def _run(section: Section, args: argparse.Namespace) -> bool:
    if args.simd:
        _kernel.use_simd_target(_kernel.simd_targets()[args.simd])
    return section(args)


def run_sections(parser: argparse.ArgumentParser, sections: Mapping[str, Section]) -> int:
    """Runs each chosen section in a process of its own, and returns the exit status."""
    parser.add_argument("--only", nargs="+", choices=sections, default=list(sections), help="the sections to run")
    parser.add_argument("--simd", choices=_kernel.simd_targets(), help="the kernels' target, if not the best there is")
    args = parser.parse_args()
    # Idle BLAS threads spin, which would count as CPU time. These are read when a process imports NumPy.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1", PYTHONUNBUFFERED="1")
    missed = [name for name in args.only if not in_new_process(_run, sections[name], args)]
    print(f"missed in: {', '.join(missed)}" if missed else "every figure was met")
    return int(bool(missed))
