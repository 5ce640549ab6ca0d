"""`sdis separate`: one recording in, each signal's bits and packets out."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from sdis_gr.command import options
from sdis_gr.command.band_job import BandJob
from sdis_gr.command.console import ExitStatus, complain, warn
from sdis_gr.command.job import INTERRUPTED, OUTPUT_CLOSED, Request, separate_recording
from sdis_gr.command.scan import conclude, in_words
from sdis_gr.command.watcher import watching
from sdis_gr.errors import InputError
from sdis_gr.recordings.recording import Recording
from sdis_gr.reports.report import Report
from sdis_gr.reports.standard_output import SignalPipe
from sdis_gr.reports.summary import summary
from sdis_gr.reports.wording import printable


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT -o DIR [options]"
    parser.epilog = "Exit status: 0 done, 2 bad input or usage, 3 no signal could be locked, 130 interrupted."
    parser.add_argument("input", type=Path, metavar="INPUT", help=options.INPUT_HELP)
    options.add_output_flags(parser, may_pipe=True)
    parser.add_argument("--all-carriers", action="store_true", help="separate every carrier, each into DIR/carrierN")
    options.add_recording_flags(parser)
    options.add_signal_flags(parser)


def run(args: Namespace) -> int:
    request = options.read_separation_request(args)
    output, pipe = _outputs(args)
    recording = request.open(args.input)
    if args.all_carriers:
        return _separate_all(recording, request, output, args)
    early_warnings = [*recording.warnings, *filter(None, [request.unknown_link])]
    warn(*early_warnings)
    with watching(recording, args.quiet) as watcher:
        report = separate_recording(recording, request, output, args.overwrite, watcher, pipe)
    warn(*(warning for warning in report["warnings"] if warning not in early_warnings))
    if not args.quiet:
        where = f"\n\nResults are in {printable(str(output))}" if output and report["signals"] else ""
        print(summary(report) + where, file=sys.stderr if pipe else sys.stdout)
    if pipe and report["signals"] and not (pipe.written or pipe.is_closed):
        warn(f"signal {pipe.signal} gave nothing for standard output")
    status = _conclude(report)
    return ExitStatus.BAD_INPUT if request.unknown_link and status is ExitStatus.DONE else status


def _separate_all(recording: Recording, request: Request, output: Path | None, args: Namespace) -> ExitStatus:
    with watching(recording, args.quiet) as watcher:
        scan = BandJob(recording, request, watcher, is_scan=False).run(output, args.overwrite)
    has_bits = any(carrier["signals"] for carrier in scan["carriers"])
    if not args.quiet:
        print(in_words(scan) + f"\n\nResults are in {printable(str(output))}" * has_bits)
    if (status := conclude(scan)) is ExitStatus.DONE and not has_bits:
        complain("no lock on any carrier")
        return ExitStatus.NO_LOCK
    return ExitStatus.BAD_INPUT if request.unknown_link and status is ExitStatus.DONE else status


def _outputs(args: Namespace) -> tuple[Path | None, SignalPipe | None]:
    output, signal = (None, args.stdout or 0) if args.output == Path("-") else (args.output, args.stdout)
    if signal is None:
        if output is None:
            raise InputError("give -o DIR or --stdout N, to say where the results go")
        return output, None
    if args.all_carriers:
        raise InputError("standard output takes one signal of one carrier: give --offset in place of --all-carriers")
    if signal < 0:
        raise InputError(f"--stdout is {signal}: signals are numbered from 0")
    if sys.stdout.isatty():
        raise InputError("--stdout gives bytes that are not for a terminal: pipe them to a program or a file")
    return output, SignalPipe(sys.stdout.buffer, signal, has_link=args.link is not None)


def _conclude(report: Report) -> ExitStatus:
    if report["stopped"] == OUTPUT_CLOSED:
        return ExitStatus.OUTPUT_CLOSED
    if report["partial"]:
        kept = ": what was decoded is kept, and report.json marks it partial" if "files" in report else ""
        complain(report["stopped"] + kept)
        return ExitStatus.INTERRUPTED if report["stopped"] == INTERRUPTED else ExitStatus.BAD_INPUT
    if not report["signals"]:
        complain(f"no lock: {report['no_lock_reason']}")
        return ExitStatus.NO_LOCK
    return ExitStatus.DONE
