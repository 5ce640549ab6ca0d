"""`sdis separate`: one recording in, each signal's bits and packets out."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from sdis_gr.command import options
from sdis_gr.command.console import ExitStatus, complain, warn
from sdis_gr.command.job import INTERRUPTED, OUTPUT_CLOSED, Request, separate_recording
from sdis_gr.command.watcher import watching
from sdis_gr.errors import InputError
from sdis_gr.reports.report import Report
from sdis_gr.reports.standard_output import SignalPipe
from sdis_gr.reports.summary import summary
from sdis_gr.reports.wording import printable


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT -o DIR [options]"
    parser.epilog = "Exit status: 0 done, 2 bad input or usage, 3 no signal could be locked, 130 interrupted."
    parser.add_argument("input", type=Path, metavar="INPUT", help=options.INPUT_HELP)
    options.add_output_flags(parser, may_pipe=True)
    options.add_recording_flags(parser)
    options.add_signal_flags(parser)


def run(args: Namespace) -> int:
    request = options.read_separation_request(args)
    output, pipe = _outputs(args, request)
    recording = request.open(args.input)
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


def _outputs(args: Namespace, request: Request) -> tuple[Path | None, SignalPipe | None]:
    output, signal = (None, args.stdout or 0) if args.output == Path("-") else (args.output, args.stdout)
    if signal is None:
        if output is None:
            raise InputError("give -o DIR or --stdout N, to say where the results go")
        return output, None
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
