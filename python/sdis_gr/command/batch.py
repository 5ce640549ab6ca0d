"""`sdis batch`: many recordings on Dask, with one table of results."""

from argparse import ArgumentParser, Namespace
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

from sdis_gr.command import options
from sdis_gr.command.batch_job import JobResult, process
from sdis_gr.command.console import ExitStatus, complain
from sdis_gr.command.many import add_cluster_flags, result_folders, run_each
from sdis_gr.errors import InputError
from sdis_gr.recordings.listing import list_recordings
from sdis_gr.reports.folder import protect_inputs, results_in, write_whole
from sdis_gr.reports.summary import locked_share
from sdis_gr.reports.wording import counted, csv_text, error_rate, table, with_prefix

SUMMARY = "summary.csv"
_SIGNAL_COLUMNS = ("modulation", "symbol_rate", "frequency", "gain", "es_n0_db", "estimated_ber", "decided_bits")
_COLUMNS = ("recording", "results", "status", "note", "signal", *_SIGNAL_COLUMNS)
_LINK_COLUMNS = ("link", "good_frames", "corrected_frames", "failed_frames")  # which earlier summaries lack


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT [INPUT ...] -o DIR [options]"
    parser.epilog = "Exit status: 0 all done, 2 some failed, 3 some had no lock, 130 interrupted."
    parser.add_argument("inputs", type=Path, nargs="+", metavar="INPUT", help="recordings, or folders of them")
    add_cluster_flags(parser)
    options.add_output_flags(parser)
    options.add_recording_flags(parser)
    options.add_signal_flags(parser)
    parser.set_defaults(threads=1)  # the files keep the cores busy


def run(args: Namespace) -> int:
    request = options.read_separation_request(args)
    if request.unknown_link:
        raise InputError(request.unknown_link)
    request = replace(request, known=request.known and request.known.absolute())
    folders = result_folders(list_recordings(args.inputs), args.output.absolute())
    outputs = [args.output / SUMMARY, *(result for folder in folders.values() for result in results_in(folder))]
    protect_inputs([*folders, *filter(None, [request.known])], outputs)
    _prepare(args.output)
    outcomes = dict.fromkeys(folders, JobResult(error="not finished"))
    try:
        jobs = {path: (path, request, folder, args.overwrite) for path, folder in folders.items()}
        for path, outcome in run_each(process, jobs, args):
            outcomes[path] = JobResult(error=outcome) if isinstance(outcome, str) else outcome
    finally:
        write_whole(args.output / SUMMARY, _as_csv(outcomes, folders))
    statuses = Counter(outcome.status for outcome in outcomes.values())
    tally = ", ".join(f"{number} {status}" for status, number in sorted(statuses.items()))
    conclusion = f"{counted(len(outcomes), 'recording')}: {tally}; see {args.output / SUMMARY}"
    if not args.quiet:
        print(_as_table(outcomes, folders), conclusion, sep="\n\n")
    elif set(statuses) != {"done"}:
        complain(conclusion)
    return (
        ExitStatus.BAD_INPUT if statuses["failed"] else ExitStatus.NO_LOCK if statuses["no lock"] else ExitStatus.DONE
    )


def _prepare(output: Path) -> None:
    output.mkdir(parents=True, exist_ok=True)
    summary = output / SUMMARY
    if summary.exists() and not summary.read_bytes().startswith(",".join(_COLUMNS).encode()):
        raise InputError(f"{summary} is not an earlier batch's summary: move it, or choose another folder")


def _signals(outcome: JobResult) -> list[dict[str, Any]]:
    return outcome.report["signals"] if outcome.report else []


def _note(outcome: JobResult) -> str:
    report = outcome.report or {}
    return "; ".join(filter(None, [outcome.error or report["no_lock_reason"], *report.get("warnings", [])]))


def _as_csv(outcomes: dict[Path, JobResult], folders: dict[Path, Path]) -> str:
    """One row a signal, or one for a recording without any."""
    rows = []
    for path, outcome in outcomes.items():
        about = {"recording": path, "results": folders[path], "status": outcome.status, "note": _note(outcome)}
        signals = [{"signal": number, **signal} for number, signal in enumerate(_signals(outcome))]
        rows += [about | signal for signal in signals or [{}]]
    return csv_text(_COLUMNS + _LINK_COLUMNS, rows)


def _as_table(outcomes: dict[Path, JobResult], folders: dict[Path, Path]) -> str:
    rows = [["recording", "status", "signals", "symbol rate", "locked", "estimated BER", "note"]]
    for path, outcome in outcomes.items():
        signals = _signals(outcome)
        rows.append(
            [
                folders[path].name,
                outcome.status + " (skipped)" * outcome.skipped,
                " ".join(signal["modulation"] for signal in signals),
                with_prefix(signals[0]["symbol_rate"], "Bd", 4) if signals else "",
                " ".join(locked_share(signal, outcome.report or {}) for signal in signals),
                " ".join(error_rate(signal["estimated_ber"]) for signal in signals),
                _note(outcome),
            ]
        )
    return table(rows)
