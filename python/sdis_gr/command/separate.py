"""`sdis separate`: one recording in, each signal's bits out."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from sdis_gr.command import options
from sdis_gr.command.console import ExitStatus, complain, warn
from sdis_gr.command.job import INTERRUPTED, separate_recording
from sdis_gr.command.watcher import watching
from sdis_gr.reports.report import Report
from sdis_gr.reports.summary import summary
from sdis_gr.reports.wording import printable


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT -o DIR [options]"
    parser.epilog = "Exit status: 0 done, 2 bad input or usage, 3 no signal could be locked, 130 interrupted."
    parser.add_argument("input", type=Path, metavar="INPUT", help=options.INPUT_HELP)
    options.add_output_flags(parser)
    options.add_recording_flags(parser)
    options.add_signal_flags(parser)


def run(args: Namespace) -> int:
    request = options.read_separation_request(args)
    recording = request.open(args.input)
    early_warnings = list(recording.warnings)
    warn(*early_warnings)
    with watching(recording, args.quiet) as watcher:
        report = separate_recording(recording, request, args.output, args.overwrite, watcher)
    warn(*report["warnings"][len(early_warnings) :])
    if not args.quiet:
        print(summary(report))
        if report["signals"]:
            print(f"\nResults are in {printable(str(args.output))}")
    return _conclude(report)


def _conclude(report: Report) -> ExitStatus:
    if report["partial"]:
        complain(f"{report['stopped']}: what was decoded is kept, and report.json marks it partial")
        return ExitStatus.INTERRUPTED if report["stopped"] == INTERRUPTED else ExitStatus.BAD_INPUT
    if not report["signals"]:
        complain(f"no lock: {report['no_lock_reason']}")
        return ExitStatus.NO_LOCK
    return ExitStatus.DONE
