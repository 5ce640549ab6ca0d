"""`sdis reproduce`: the paper's experiments, as plots, CSV and a verdict on each claim."""

from argparse import ArgumentParser, Namespace
from collections.abc import Mapping, Sequence
from pathlib import Path

from tqdm import tqdm

from sdis_gr.cluster import open_client
from sdis_gr.command.console import ExitStatus, complain, warn
from sdis_gr.command.values import count
from sdis_gr.errors import InputError
from sdis_gr.experiments.journal import Journal
from sdis_gr.experiments.methods import CONTENDERS
from sdis_gr.experiments.methods.custom import CustomMethod, load_method
from sdis_gr.experiments.plan import EXPERIMENTS, MIN_TRIALS, PRESETS, Point, plan
from sdis_gr.experiments.results.collection import Collection
from sdis_gr.experiments.results.writing import claim_cells, write_results
from sdis_gr.experiments.runner import missing_tasks, run_tasks
from sdis_gr.experiments.trial import Method
from sdis_gr.reports.wording import printable, table

MAX_TRIALS = 10_000


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s -o DIR [options]"
    parser.epilog = "Run it again on the same folder to resume, or to add trials or a method."
    add = parser.add_argument
    add("-o", "--output", type=Path, required=True, metavar="DIR", help="the folder for the results")
    add("--preset", choices=PRESETS, default="quick", help="a few minutes (the default), or the paper's 100 trials")
    add("--only", action="append", choices=EXPERIMENTS, help="run just this experiment; may be repeated")
    add(
        "--trials", type=count, metavar="N", help="trials a point, in place of the preset's; other counts scale with it"
    )
    add("--seed", type=int, default=0, metavar="N", help="all results but the times depend on this alone (default: 0)")
    add("--method", action="append", default=[], metavar="FILE.py:FUNCTION", help="add your own; may be repeated")
    add("--workers", type=count, metavar="N", help="local processes (default: one a core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, whose workers have sdis_gr installed")


def run(args: Namespace) -> int:
    if args.seed < 0:
        raise InputError(f"seed is {args.seed}: it must not be negative")
    if args.trials is not None and not MIN_TRIALS <= args.trials <= MAX_TRIALS:
        raise InputError(f"trials is {args.trials}: it must be from {MIN_TRIALS} to {MAX_TRIALS}")
    added = _load_methods(args.method)
    points = plan(PRESETS[args.preset], args.only or EXPERIMENTS, list(added), args.trials)
    journal = Journal(args.output, args.seed, {name: method.revision for name, method in added.items()})
    try:
        _measure(points, {**CONTENDERS, **added}, journal, args)
    except KeyboardInterrupt:
        complain("interrupted: finished trials are kept, and the same command resumes")
        return ExitStatus.INTERRUPTED
    claims = write_results(args.output, Collection(points, journal.measurements), args.seed)
    print(table([("claim", "paper", "ours (95% interval)", "verdict"), *map(claim_cells, claims)]))
    print(f"\nPlots and CSV are in {printable(str(args.output))}")
    return ExitStatus.DONE


def _load_methods(references: Sequence[str]) -> dict[str, CustomMethod]:
    added: dict[str, CustomMethod] = {}
    for method in map(load_method, references):
        if method.name in CONTENDERS or method.name in added:
            raise InputError(f"there is already a method named {method.name}: rename the function")
        added[method.name] = method
    return added


def _measure(points: Sequence[Point], methods: Mapping[str, Method], journal: Journal, args: Namespace) -> None:
    tasks = missing_tasks(points, journal.measurements)
    if not tasks:
        return
    total = len(missing_tasks(points, ()))
    with open_client(args.scheduler, args.workers) as client:
        if not client.nthreads():
            warn("the scheduler has no workers yet: waiting for some")
        with tqdm(total=total, initial=total - len(tasks), unit="trial", smoothing=0, disable=None) as bar:
            run_tasks(client, tasks, methods, journal, bar.update)
