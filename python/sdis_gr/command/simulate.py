"""`sdis simulate`: a mixture as SigMF, with its truth."""

import cmath
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from sdis_gr.command.console import ExitStatus
from sdis_gr.command.values import count, quantity, seconds
from sdis_gr.errors import InputError
from sdis_gr.links.table import DVB_S2
from sdis_gr.model.code import CODE_NAMES, Code
from sdis_gr.model.modcod import modcod_named
from sdis_gr.model.modulation import MAX_SIGNALS, MODULATION_NAMES, Modulation, parse_modulations
from sdis_gr.reports.folder import protect_inputs
from sdis_gr.reports.wording import counted, printable
from sdis_gr.simulation.files import MixtureFiles, read_bits
from sdis_gr.simulation.links import SENDERS
from sdis_gr.simulation.scenario import (
    Clicks,
    Echo,
    Neighbour,
    Scenario,
    Tone,
    Transmitter,
    encoding,
    link_names,
    typical_transmitters,
)


def _yes_or_no(text: str) -> bool:
    if text.lower() not in ("yes", "no"):
        raise ArgumentTypeError(f"{text!r} is neither yes nor no")
    return text.lower() == "yes"


_SIGNAL_FIELDS: dict[str, Callable[[str], Any]] = {
    "gain": quantity,
    "frequency": quantity,
    "phase": quantity,
    "timing": quantity,
    "clock_ppm": quantity,
    "sweep": quantity,
    "phase_noise": quantity,
    "fading_db": quantity,
    "fading_rate": quantity,
    "start": seconds,
    "stop": seconds,
    "payload": lambda path: read_bits(Path(path)),
    "step": quantity,
    "step_interval": seconds,
    "jump": quantity,
    "jump_interval": seconds,
    "pulse": str.lower,
    "manchester": _yes_or_no,
    "residual_carrier": quantity,
    "symbol_rate": quantity,
    "rolloff": quantity,
    "ring_ratio": quantity,
    "code": Code.named,
}
_SIGNAL_HELP = (
    "one signal, like qpsk,gain=0.5,frequency=-2k; give it up to three times. Fields: gain (rms), frequency (Hz), "
    "phase (radians), timing (symbols), clock_ppm, sweep (Hz/s), phase_noise (rad^2 a symbol), fading_db, "
    "fading_rate (Hz), start and stop (seconds), payload (a .bits file, sent over and over), step (Hz) every "
    "step_interval (seconds), jump (radians) every jump_interval, pulse (rrc, rectangular or limited), "
    "manchester (yes or no), residual_carrier (amplitude against gain), symbol_rate (Hz), rolloff, "
    "ring_ratio (of 16apsk), code"
)


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s -o NAME [options]"
    parser.epilog = (
        "It writes NAME.sigmf-meta, NAME.sigmf-data, NAME.truth.json, NAME.signalN.bits, and any data or packets."
    )
    add = parser.add_argument
    add("-o", "--output", type=Path, required=True, metavar="NAME", help="the files' shared name")
    add("--overwrite", action="store_true", help="replace an earlier mixture of that name")
    signals = parser.add_mutually_exclusive_group()
    signals.add_argument(
        "--modulation",
        metavar="M[,M[,M]]",
        help=f"like the paper's: {MODULATION_NAMES}, one name meaning two; none for noise alone (default: qpsk)",
    )
    signals.add_argument("--signal", action="append", metavar="M[,FIELD=VALUE...]", help=_SIGNAL_HELP)
    signals.add_argument("--modcod", metavar="M[,M]", help="DVB-S2 signals, like 8psk2/3; one name means two")
    add("--code", metavar="NAME[,NAME]", help=f"{CODE_NAMES}: one for all signals, or one for each")
    add("--link", metavar="NAME[,NAME]", help=f"send packets by {', '.join(SENDERS)}: one for all, or one for each")
    add("--symbols", type=count, default=100_000, metavar="N", help="the length (default: 100k)")
    add("--sample-rate", type=quantity, default=Scenario.sample_rate, metavar="HZ", help="default: 1M")
    add("--symbol-rate", type=quantity, default=Scenario.symbol_rate, metavar="HZ", help="default: 250k")
    add("--rolloff", type=float, default=Scenario.rolloff, metavar="A", help="default: %(default)s")
    add("--es-n0", type=float, default=Scenario.es_n0_db, metavar="DB", help="of the whole mixture (default: 20)")
    add("--echo", metavar="DELAY,GAIN,PHASE", help="a second path: symbols, relative amplitude and radians")
    add("--tone", action="append", default=[], metavar="HZ,AMPLITUDE[,SWEEP]", help="a tone; it may be repeated")
    add("--clicks", metavar="AMPLITUDE,RATE", help="pulses of one symbol period, RATE a second")
    add("--neighbour", metavar="HZ,DB", help="a QPSK carrier at this offset, and this level against the mixture")
    add("--slope", type=float, default=0.0, metavar="DB", help="the passband's rise across the signals' band")
    add("--late-q", action="store_true", help="Q comes one sample after I")
    add("--mirrored", action="store_true", help="mirror the spectrum")
    add("--seed", type=int, default=Scenario.seed, metavar="N", help="of the bits and the noise (default: 0)")


def run(args: Namespace) -> int:
    echo = None if args.echo is None else _echo(args.echo)
    silent = Scenario((), args.sample_rate, args.symbol_rate, args.rolloff, args.es_n0, echo, args.seed)
    scenario = replace(
        silent,
        transmitters=_transmitters(args),
        tones=tuple(Tone(*_numbers("--tone", text, "HZ,AMPLITUDE[,SWEEP]", "40k,0.3")) for text in args.tone),
        clicks=None if args.clicks is None else Clicks(*_numbers("--clicks", args.clicks, "AMPLITUDE,RATE", "10,50")),
        neighbour=None
        if args.neighbour is None
        else Neighbour(*_numbers("--neighbour", args.neighbour, "HZ,DB", "340k,10")),
        slope_db=args.slope,
        late_q=args.late_q,
        mirrored=args.mirrored,
    )
    files, samples = MixtureFiles(args.output), round(args.symbols * scenario.samples_per_symbol)
    protect_inputs(_payload_files(args), files.paths)
    with tqdm(total=samples, unit=" samples", unit_scale=True, delay=1, leave=False, disable=None) as bar:
        files.write(scenario, samples, args.overwrite, bar.update)
    contents = f"{counted(samples, 'sample')} of {counted(len(scenario.transmitters), 'signal')}"
    print(printable(f"Wrote {contents} to {files.metadata}, and the truth to {files.truth}"))
    return ExitStatus.DONE


def _transmitters(args: Namespace) -> tuple[Transmitter, ...]:
    if not args.modcod:
        return encoding(_unencoded(args), args.code, args.link)
    modcods = [modcod_named(name) for name in args.modcod.split(",")]
    if len(modcods) > MAX_SIGNALS:
        raise InputError(f"{len(modcods)} MODCODs given: a mixture holds at most {MAX_SIGNALS} signals")
    modcods *= 2 if len(modcods) == 1 else 1
    typical = typical_transmitters(tuple(each.modulation for each in modcods), args.symbol_rate)
    linked = encoding(typical, args.code, args.link or DVB_S2)
    return tuple(replace(each, modcod=modcod.name) for each, modcod in zip(linked, modcods, strict=True))


def _unencoded(args: Namespace) -> tuple[Transmitter, ...]:
    if not args.signal:
        names = args.modulation or ",".join(SENDERS[name][1].value for name in link_names(args.link)) or "qpsk"
        modulations = () if names == "none" else parse_modulations(names)
        return typical_transmitters(modulations, args.symbol_rate)
    if len(args.signal) > MAX_SIGNALS:
        raise InputError(f"--signal is given {len(args.signal)} times: a mixture holds at most {MAX_SIGNALS} signals")
    descriptions = [text.split(",") for text in args.signal]
    typical = typical_transmitters(tuple(Modulation.named(name) for name, *_ in descriptions), args.symbol_rate)
    return tuple(
        replace(transmitter, **dict(map(_field, fields)))
        for transmitter, (_, *fields) in zip(typical, descriptions, strict=True)
    )


def _payload_files(args: Namespace) -> list[Path]:
    fields = (field.partition("=") for text in args.signal or () for field in text.split(","))
    return [Path(value.strip()) for name, _, value in fields if name.strip() == "payload"]


def _field(text: str) -> tuple[str, Any]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if name not in _SIGNAL_FIELDS or not equals:
        raise InputError(f"--signal: {text!r} is not FIELD=VALUE with one of {', '.join(_SIGNAL_FIELDS)}")
    try:
        return name, _SIGNAL_FIELDS[name](value)
    except ArgumentTypeError as error:
        raise InputError(f"--signal: {name}: {error}") from None


def _echo(text: str) -> Echo:
    delay, gain, phase = _numbers("--echo", text, "DELAY,GAIN,PHASE", "1.5,0.2,0")
    return Echo(delay, cmath.rect(gain, phase))


def _numbers(flag: str, text: str, form: str, example: str) -> list[float]:
    """As many as `form` names. Those in brackets may be left out."""
    if form.partition("[")[0].count(",") <= text.count(",") <= form.count(","):
        with suppress(ArgumentTypeError):
            return [quantity(part) for part in text.split(",")]
    raise InputError(f"{flag} is {text!r}: give {form}, like {example}")
