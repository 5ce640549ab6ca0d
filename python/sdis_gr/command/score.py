"""`sdis score`: a separation against a simulated mixture's truth."""

import itertools
import json
from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from pathlib import Path

from sdis_gr.command.console import ExitStatus
from sdis_gr.errors import InputError
from sdis_gr.reports.folder import REPORT
from sdis_gr.reports.wording import table
from sdis_gr.simulation import Score, Truth, score
from sdis_gr.simulation.files import MixtureFiles, read_bits

FORMAT_VERSION = 1
_HEADINGS = ("sent", "found in", "delay", "rotation", "bits", "errors", "BER", "breaks", "lost symbols", "locked BER")


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = (
        "Each signal may come out in any file, delayed and rotated. A break is a change of that delay or rotation. "
        "Lost symbols lie in stretches that match nothing; they count in the BER, but not in the locked BER."
    )
    parser.add_argument("mixture", type=Path, metavar="NAME", help="what `sdis simulate -o NAME` wrote")
    parser.add_argument("folder", type=Path, metavar="DIR", help="a folder with signal0.bits, signal1.bits and so on")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")


def run(args: Namespace) -> int:
    truths, paths = MixtureFiles(args.mixture).read_truths(), _bit_files(args.folder)
    scores = score([read_bits(path) for path in paths], truths)
    unmatched = [path.name for stream, path in enumerate(paths) if stream not in {each.stream for each in scores}]
    if args.json:
        signals = [asdict(each) | {"ber": each.ber, "locked_ber": each.locked_ber} for each in scores]
        print(json.dumps({"format_version": FORMAT_VERSION, "signals": signals, "unmatched": unmatched}, indent=2))
        return ExitStatus.DONE
    rows = [_row(signal, truths[signal], each, paths) for signal, each in enumerate(scores)]
    print(table([_HEADINGS, *rows]) if rows else "The mixture holds no signal.")
    for name in unmatched:
        print(f"{name} matches nothing that was sent.")
    return ExitStatus.DONE


def _bit_files(folder: Path) -> list[Path]:
    """A separation that found no lock has a report and no bits, and is scored as such."""
    paths = list(itertools.takewhile(Path.exists, (folder / f"signal{number}.bits" for number in itertools.count())))
    if not paths and not (folder / REPORT).exists():
        raise InputError(f"{folder} is not a folder with signal0.bits or {REPORT}")
    return paths


def _row(signal: int, truth: Truth, result: Score, paths: list[Path]) -> tuple[str, ...]:
    sent = f"{signal} ({truth.modulation.value})"
    if result.stream is None:
        return (sent, "nothing", "-", "-", f"{result.bits:,}", "-", "-", "-", f"{result.lost:,}", "-")
    return (
        sent,
        paths[result.stream].name,
        str(result.delay),
        str(result.rotation),
        f"{result.bits:,}",
        f"{result.errors:,}",
        f"{result.ber:.1e}",
        str(result.breaks),
        f"{result.lost:,}",
        f"{result.locked_ber:.1e}",
    )
