"""`sdis score`: a separation against a simulated mixture's truth."""

import itertools
import json
from argparse import ArgumentParser, Namespace
from dataclasses import asdict, replace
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
        "Lost symbols lie in blocks that match nothing; they count in the BER, but not in the locked BER."
    )
    parser.add_argument("mixture", type=Path, metavar="NAME", help="what `sdis simulate -o NAME` wrote")
    parser.add_argument("folder", type=Path, metavar="DIR", help="a folder with signal0.bits, signal1.bits and so on")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")


def run(args: Namespace) -> int:
    truths, paths = MixtureFiles(args.mixture).read_truths(), _bit_files(args.folder)
    scores = score([read_bits(path) for path in paths], truths)
    unmatched = [path.name for stream, path in enumerate(paths) if stream not in {each.stream for each in scores}]
    data = {n: _score_data(truths[n], each, paths) for n, each in enumerate(scores) if truths[n].data is not None}
    if args.json:
        signals = [_as_json(each) | ({"data": _as_json(data[n])} if n in data else {}) for n, each in enumerate(scores)]
        print(json.dumps({"format_version": FORMAT_VERSION, "signals": signals, "unmatched": unmatched}, indent=2))
        return ExitStatus.DONE
    rows = [_row(f"{n} ({truths[n].modulation.value})", each, paths) for n, each in enumerate(scores)]
    rows += [_row(f"{n} (data)", each, [path.with_suffix(".data") for path in paths]) for n, each in data.items()]
    print(table([_HEADINGS, *rows]) if rows else "The mixture holds no signal.")
    for name in unmatched:
        print(f"{name} matches nothing that was sent.")
    return ExitStatus.DONE


def _score_data(truth: Truth, found: Score, paths: list[Path]) -> Score:
    """Of the stream that holds its bits."""
    path = None if found.stream is None else paths[found.stream].with_suffix(".data")
    (result,) = score([read_bits(path)] if path and path.exists() else [], [truth.decoded])
    return result if result.stream is None else replace(result, stream=found.stream)


def _as_json(result: Score) -> dict[str, object]:
    return asdict(result) | {"ber": result.ber, "locked_ber": result.locked_ber}


def _bit_files(folder: Path) -> list[Path]:
    """A separation that found no lock has a report and no bits, and is scored as such."""
    paths = list(itertools.takewhile(Path.exists, (folder / f"signal{number}.bits" for number in itertools.count())))
    if not paths and not (folder / REPORT).exists():
        raise InputError(f"{folder} is not a folder with signal0.bits or {REPORT}")
    return paths


def _row(sent: str, result: Score, paths: list[Path]) -> tuple[str, ...]:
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
