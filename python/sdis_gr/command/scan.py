"""`sdis scan`: every carrier in a recording, and what lies under each."""

import json
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from sdis_gr.band.table import NO_CARRIER, Scan, as_csv, carrier_rows, remarks
from sdis_gr.command import options
from sdis_gr.command.band_job import BandJob
from sdis_gr.command.console import ExitStatus, complain, warn
from sdis_gr.command.job import INTERRUPTED, Request
from sdis_gr.command.many import add_cluster_flags, result_folders, run_each
from sdis_gr.command.watcher import Watcher, watching
from sdis_gr.errors import InputError
from sdis_gr.recordings.listing import list_recordings
from sdis_gr.reports.folder import BandFolder
from sdis_gr.reports.report import FORMAT_VERSION
from sdis_gr.reports.summary import input_line
from sdis_gr.reports.wording import printable, table


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT [INPUT ...] [--json] [-o DIR] [options]"
    parser.epilog = "Exit status: 0 done, 2 bad input or usage, 3 no carrier, 130 interrupted."
    parser.add_argument("inputs", type=Path, nargs="+", metavar="INPUT", help=f"{options.INPUT_HELP}; or a folder")
    flag = parser.add_argument_group("the results").add_argument
    flag("--json", action="store_true", help="print the findings as JSON")
    flag("-o", "--output", type=Path, metavar="DIR", help="also write a CSV, a page, and a page for each carrier")
    flag("--no-plots", action="store_true", help="leave out the pages")
    flag("--overwrite", action="store_true", help="replace earlier results")
    flag("-q", "--quiet", action="store_true", help="no progress bar or table")
    options.add_recording_flags(parser)
    options.add_signal_flags(parser)
    add_cluster_flags(parser)


def run(args: Namespace) -> int:
    request = replace(options.read_request(args), plots=not args.no_plots)
    if request.unknown_link:
        raise InputError(request.unknown_link)
    if len(args.inputs) > 1 or args.inputs[0].is_dir():
        scans = _scan_many(request, args)
        document = {"format_version": FORMAT_VERSION, "recordings": scans}
    else:
        recording = request.open(args.inputs[0])
        with watching(recording, args.quiet) as watcher:
            scans = [document := BandJob(recording, request, watcher, is_scan=True).run(args.output, args.overwrite)]
    if args.json:
        print(json.dumps(document, indent=1, default=float))
    elif not args.quiet:
        print("\n\n".join(in_words(scan) for scan in scans if "samples_read" in scan))
    statuses = {conclude(scan, "" if len(scans) == 1 else f"{scan['input']['name']}: ") for scan in scans}
    return min(statuses - {ExitStatus.DONE}, default=ExitStatus.DONE)


def in_words(scan: Scan) -> str:
    parts = [f"{printable(scan['input']['name'])}: {input_line(scan['input'], scan['samples_read'])}"]
    parts += [table(carrier_rows(scan))] if scan["carriers"] else []
    return "\n\n".join(filter(None, [*parts, "\n".join(map(printable, remarks(scan)))]))


def conclude(scan: Scan, prefix: str = "") -> ExitStatus:
    """Says what went wrong, if anything did."""
    warn(*(prefix + warning for warning in scan["warnings"]))
    if faults := list(_faults(scan)):
        complain(prefix + "; ".join(faults))
        return ExitStatus.INTERRUPTED if scan["stopped"] == INTERRUPTED else ExitStatus.BAD_INPUT
    if not scan["carriers"]:
        complain(prefix + NO_CARRIER)
        return ExitStatus.NO_LOCK
    return ExitStatus.DONE


def _faults(scan: Scan) -> Iterator[str]:
    yield from filter(None, [scan["stopped"]])
    yield from (f"carrier {each['number']} failed: {each['failure']}" for each in scan["carriers"] if each["failure"])


def _scan_many(request: Request, args: Namespace) -> list[Scan]:
    settings = request.settings | {"threads": args.threads or 1}  # the files keep the cores busy
    request = replace(request, settings=settings, known=request.known and request.known.absolute())
    paths = list_recordings(args.inputs)
    if args.output is None:
        return _scan_each(dict.fromkeys(paths), request, args)
    with BandFolder(args.output, args.overwrite, paths) as folder:
        scans = _scan_each({**result_folders(paths, args.output.absolute())}, request, args)
        folder.file(folder.table).write(as_csv(scans).encode(errors="backslashreplace"))
        folder.commit()
    return scans


def _scan_each(folders: dict[Path, Path | None], request: Request, args: Namespace) -> list[Scan]:
    jobs = {path: (path, request, folder, args.overwrite) for path, folder in folders.items()}
    results = dict(run_each(_scan_one, jobs, args))
    return [_failed(path, each) if isinstance(each := results[path], str) else each for path in folders]


def _scan_one(path: Path, request: Request, output: Path | None, overwrite: bool) -> Scan:
    return BandJob(request.open(path), request, Watcher(), is_scan=True).run(output, overwrite)


def _failed(path: Path, cause: str) -> Scan:
    return {"input": {"name": str(path)}, "partial": True, "stopped": cause, "warnings": [], "carriers": []}
