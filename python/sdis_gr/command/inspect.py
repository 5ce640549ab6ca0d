"""`sdis inspect`: what the first lock finds, and how separable it is."""

import json
import math
import textwrap
from argparse import ArgumentParser, Namespace
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from sdis_gr.command import options
from sdis_gr.command.console import ExitStatus, complain, warn
from sdis_gr.command.job import Request
from sdis_gr.command.watcher import watching
from sdis_gr.errors import InputError
from sdis_gr.model.channel import Channel, SignalChannel
from sdis_gr.model.separability import assess
from sdis_gr.recordings.channel_file import channel_as_json, channel_file_text
from sdis_gr.recordings.recording import Recording
from sdis_gr.reports.findings import Findings, SignalFindings
from sdis_gr.reports.folder import protect_inputs, write_whole
from sdis_gr.reports.report import (
    FORCED,
    FORMAT_VERSION,
    describe_input,
    describe_other,
    raised_noise,
    suggest_code,
    suggest_link,
    timed_from_file,
)
from sdis_gr.reports.summary import input_line
from sdis_gr.reports.symptoms import LINK_WINDOW
from sdis_gr.reports.wording import counted, decibels, es_n0_db, other_in_words, printable, table, with_prefix


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT [options]"
    parser.add_argument("input", type=Path, metavar="INPUT", help=options.INPUT_HELP)
    flag = parser.add_argument_group("the results").add_argument
    flag("--save-csi", type=Path, metavar="FILE", help="save the channel, for --csi")
    flag("--overwrite", action="store_true", help="replace that file if it exists")
    flag("--json", action="store_true", help="print the findings as JSON")
    options.add_recording_flags(parser)
    options.add_signal_flags(parser)


def run(args: Namespace) -> int:
    request = options.read_request(args)
    if request.unknown_link:
        raise InputError(request.unknown_link)
    if args.save_csi and args.save_csi.exists() and not args.overwrite:
        raise InputError(f"{args.save_csi} already exists: choose another name, or give --overwrite")
    recording = request.open(args.input)
    protect_inputs(request.files_read(recording), filter(None, [args.save_csi]))
    early_warnings = list(recording.warnings)
    warn(*early_warnings)
    channel, findings, reason = _first_lock(recording, request)
    signals = [findings.signals[number] for number in findings.first_lock.signals] if findings.first_lock else []
    warn(*recording.warnings[len(early_warnings) :])
    if channel and args.save_csi:
        write_whole(args.save_csi, channel_file_text(channel))
    if args.json:
        print(json.dumps(_as_json(recording, channel, signals, reason), indent=1, default=float))
    else:
        print(f"{printable(recording.name)}: {input_line(describe_input(recording), recording.length)}")
        if channel:
            print(_in_words(channel))
    warn(*(suggest_code(number, each.suggested_code) for number, each in enumerate(signals) if each.suggested_code))
    warn(*(suggest_link(number, each.suggested_link) for number, each in enumerate(signals) if each.suggested_link))
    warn(*raised_noise(findings), *[FORCED] * (channel is not None and args.force))
    if channel is None:
        complain(f"no lock: {reason}")
        return ExitStatus.NO_LOCK
    return ExitStatus.DONE


def _first_lock(recording: Recording, request: Request) -> tuple[Channel | None, Findings, str | None]:
    """The channel and what each signal's first bits show, or else the reason why there is no lock."""
    findings = Findings(suggest_links=True)
    with watching(recording, quiet=False) as watcher, request.playback(recording, watcher) as playback:
        for _, records in playback.play(watcher.until_stopped(recording.blocks())):
            findings.add(records)
            if len(findings.events) > 1 or any(each.decided_bits >= LINK_WINDOW for each in findings.signals.values()):
                break
            watcher.show(playback.receiver.position, playback.receiver.locked)
        if watcher.stopped and not findings.first_lock:
            raise KeyboardInterrupt
        findings.add(playback.receiver.others_so_far())
    findings.close(playback.receiver.position)
    if (locked := findings.first_lock) is None:
        return None, findings, playback.receiver.verdict
    return replace(timed_from_file(locked.channel, recording), others=findings.others), findings, None


def _as_json(
    recording: Recording, channel: Channel | None, signals: list[SignalFindings], reason: str | None
) -> dict[str, Any]:
    hidden, links = [each.suggested_code for each in signals], [each.suggested_link for each in signals]
    modcods = [csi.modcod and csi.modcod.name for csi in channel.signals] if channel else []
    codes = {"codes": [csi.code for csi in channel.signals] if channel else [], "suggested_codes": hidden}
    return {
        "format_version": FORMAT_VERSION,
        "input": describe_input(recording),
        "no_lock_reason": reason,
        "channel": channel and channel_as_json(channel),
        "separability": channel and asdict(assess(channel)),
        "others": [describe_other(each, recording.first_sample) for each in channel.others] if channel else [],
        **{key: [code and code.value for code in each] for key, each in codes.items() if any(each)},
        **({"modcods": modcods} if any(modcods) else {}),
        **({"suggested_links": links} if any(links) else {}),
    }


def _in_words(channel: Channel) -> str:
    separability = assess(channel)
    found = f"{counted(len(channel.signals), 'signal')} at {channel.time:.4f} s"
    rolloffs = [f"{channel.rolloff_of(csi):.2f}" for csi in channel.signals]
    rolloff = " and ".join(rolloffs if len(set(rolloffs)) > 1 else rolloffs[:1])
    band = "one" if all(csi.has_rate_of(channel.signals[0]) for csi in channel.signals) else "the highest"
    return "\n".join(
        [
            f"{found}, roll-off {rolloff}, noise {decibels(channel.noise):.1f} dB in {band} symbol rate",
            "",
            _signal_table(channel),
            *(other_in_words(asdict(each)) for each in channel.others),
            "",
            f"Separability: {separability.verdict} (margin {separability.margin_db:.1f} dB)",
            *(textwrap.fill(why, 100, initial_indent="  - ", subsequent_indent="    ") for why in separability.reasons),
        ]
    )


def _kind(csi: SignalChannel) -> str:
    if csi.modcod:
        return f"{csi.modcod.name} (dvb-s2)"
    detail = f"rings {csi.ring_ratio:.2f}" if csi.ring_ratio else csi.code and csi.code.value
    return csi.modulation.value + (f" ({detail})" if detail else "")


def _signal_table(channel: Channel) -> str:
    heading = ["signal", "modulation", "symbol rate", "frequency", "gain", "Es/N0", "phase", "timing"]
    rows = [
        [
            str(number),
            _kind(csi),
            with_prefix(csi.symbol_rate, "Bd"),
            with_prefix(round(csi.frequency, 2), "Hz"),
            f"{csi.gain:.4g}",
            f"{es_n0_db(csi.gain, channel.noise_of(csi)):.1f} dB",
            f"{math.remainder(csi.phase, math.tau):.2f} rad",
            f"{csi.timing:.3f}",
        ]
        for number, csi in enumerate(channel.signals)
    ]
    return table([heading, *rows])
