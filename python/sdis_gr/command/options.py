"""The flags that `separate`, `inspect`, `scan` and `batch` share."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from sdis_gr.command.job import Request
from sdis_gr.command.values import channels, count, quantities, quantity, seconds
from sdis_gr.detection.methods import METHODS
from sdis_gr.errors import InputError
from sdis_gr.framing.parsing import parse_framing
from sdis_gr.links.table import LINK_NAMES, UnknownLink, parse_links
from sdis_gr.model.code import CODE_NAMES, parse_codes
from sdis_gr.model.modulation import MODULATION_NAMES, parse_modulations
from sdis_gr.model.settings import DEFAULT_EFFORT, DEFAULT_METHOD, EFFORTS, Links
from sdis_gr.recordings.channel_file import read_channel
from sdis_gr.recordings.encoding import Encoding
from sdis_gr.recordings.opening import Hints
from sdis_gr.recordings.recording import Selection

INPUT_HELP = "SigMF, WAV, bare samples, text, .npy and more, compressed or not; - for a pipe"


def add_recording_flags(parser: ArgumentParser) -> None:
    flag = parser.add_argument_group("the recording").add_argument
    flag("--sample-rate", type=quantity, metavar="HZ", help="such as 2.4M; needed if no header or name has it")
    flag("--format", metavar="F", help="of bare samples: cu8, ci8, ci16, cf32 or any SigMF data type")
    flag("--trust-format", action="store_true", help="keep to the format even if the data seems to contradict it")
    flag("--start", type=seconds, default=0.0, metavar="TIME", help="skip this much: 1.5, 200ms, 2min")
    flag("--duration", type=seconds, metavar="TIME", help="read no more than this")
    flag("--channel", type=channels, default=(), metavar="N", help="of several, from 0; or two real ones as I,Q")
    flag("--swap-iq", action="store_true", help="exchange I and Q")


def add_signal_flags(parser: ArgumentParser) -> None:
    flag = parser.add_argument_group("the signals (what is not given is estimated)").add_argument
    flag("--modulation", metavar="M[,M[,M]]", help=f"{MODULATION_NAMES}; one name means two signals of that kind")
    flag(
        "--symbol-rate",
        type=quantities,
        default=(),
        metavar="HZ[,HZ[,HZ]]",
        help="such as 250k; or one for each signal",
    )
    flag("--rolloff", type=float, metavar="A", help="of the root-raised-cosine pulse, such as 0.35")
    flag("--offset", type=quantity, metavar="HZ", help="of the carrier from the centre (default: the strongest)")
    flag("--code", metavar="NAME[,NAME]", help=f"decode while separating: {CODE_NAMES}; or one for each signal")
    flag("--link", metavar="NAME[,NAME]", help=f"get packets: {LINK_NAMES}; of a list, each signal's own is found")
    flag("--force", action="store_true", help="exactly the signals in --modulation are there: lock however faint")
    flag("--csi", type=Path, metavar="FILE", help="start from a channel file that `sdis inspect` saved")
    flag("--known", type=Path, metavar="FILE", help="one signal's bits, one a byte, to cancel it")
    flag = parser.add_argument_group("the receiver").add_argument
    flag(
        "--method", choices=METHODS, default=DEFAULT_METHOD, help="sdis is the paper's algorithm (default: %(default)s)"
    )
    flag(
        "--effort",
        type=int,
        choices=EFFORTS,
        default=DEFAULT_EFFORT,
        help="from the fastest to the most sensitive (default: %(default)s)",
    )
    flag("--threads", type=count, metavar="N", help="cores to share a long lock among (default: up to 4)")


def add_output_flags(parser: ArgumentParser, may_pipe: bool = False) -> None:
    flag = parser.add_argument_group("the results").add_argument
    flag("-o", "--output", type=Path, required=not may_pipe, metavar="DIR", help="the folder to write to")
    if may_pipe:
        flag("--stdout", type=int, metavar="N", help="pipe this signal's packets, or its bits; -o - means --stdout 0")
    flag("--sync-word", default="", metavar="W[,W[,W]]", help="settles the rotation: 0x1ACFFC1D, 0b0111... or none")
    flag(
        "--differential",
        nargs="?",
        const="yes",
        default="no",
        metavar="yes|no[,...]",
        help="undo differential coding: of every signal, or by signal",
    )
    flag("--frame-length", type=count, metavar="BYTES", help="after each sync word, for signalN.frames or a CCSDS link")
    flag("--iq", action="store_true", help="also write each signal alone, and the residual, as SigMF")
    flag("--iq-sps", type=count, metavar="N", help="--iq at so many samples a symbol (default: 2)")
    flag("--keep-tones", action="store_true", help="--iq, with the tones and interferers left in the residual")
    flag("--no-plots", action="store_true", help="leave out report.html")
    flag("--overwrite", action="store_true", help="replace earlier results")
    flag("-q", "--quiet", action="store_true", help="no progress bar or summary")


def read_request(args: Namespace) -> Request:
    """From the recording and signal flags."""
    encoding = None if args.format is None else Encoding.named(args.format)
    try:
        links, unknown_link = parse_links(args.link), None
    except UnknownLink as error:  # a pass may not come again, so its bits are kept
        links, unknown_link = Links(), str(error)
    return Request(
        Hints(args.sample_rate, encoding, args.trust_format),
        Selection(args.start, args.duration, args.swap_iq, args.channel),
        {
            "modulations": None if args.modulation is None else parse_modulations(args.modulation, args.force),
            "force": args.force,
            "symbol_rates": args.symbol_rate,
            "rolloff": args.rolloff,
            "offset": args.offset,
            "codes": parse_codes(args.code),
            "links": links,
            "method": args.method,
            "effort": args.effort,
            "threads": args.threads,
        },
        None if args.csi is None else read_channel(args.csi),
        args.known,
        unknown_link=unknown_link,
    )


def read_separation_request(args: Namespace) -> Request:
    """From the output flags too."""
    request = read_request(args)
    framing = parse_framing(args.sync_word, [_yes_or_no(answer) for answer in args.differential.split(",")])
    settings = request.settings | {"framing": framing, "frame_length": args.frame_length, "waveforms": args.iq}
    if args.iq_sps is not None:
        settings |= {"iq_sps": args.iq_sps, "waveforms": True}
    if args.keep_tones:
        settings |= {"keep_tones": True, "waveforms": True}
    return replace(request, settings=settings, plots=not args.no_plots)


def _yes_or_no(text: str) -> bool:
    answer = text.strip().lower()
    if answer not in ("yes", "no"):
        raise InputError(f"--differential takes yes or no for each signal, not {text!r}")
    return answer == "yes"
