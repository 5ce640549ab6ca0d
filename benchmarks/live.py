"""The separator block behind a radio that does not wait, while signals come, go and are retuned.

Scenes of three seconds follow each other in random order, at 2.4 MS/s and by the wall clock, so run this while nothing
else does. Exits with status 1 if a promised figure is missed.
"""

import argparse
import os
import sys
import time
from dataclasses import dataclass, replace
from itertools import product
from multiprocessing import Value, get_context
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr
from measuring import verdict

import sdis_gr
from sdis_gr.model.arrays import Samples
from sdis_gr.simulation import pair, simulate
from sdis_gr.simulation.decoys import decoy

RATE, SCENE_SECONDS = 2.4e6, 3
SCENE = round(RATE * SCENE_SECONDS)  # samples
PACKET = 8192
WARM_UP = 1.0  # seconds before the first sample, in which the flowgraph starts
MOST_BACKLOG, LATEST_FIRST_BIT, LONGEST_DELAY = 0.1, 1.0, 0.1  # seconds
MOST_MEMORY_GROWTH = 1.1


@dataclass(frozen=True)
class Scene:
    samples: Samples
    modulations: tuple[str, ...] = ()  # at its end
    frequency: float = 137e6  # of the radio


def link(modulation: str, symbol_rate: float, es_n0_db: float, retune: float = 0, second_from: float = 0) -> Scene:
    scenario = pair(modulation, sample_rate=RATE, symbol_rate=symbol_rate, es_n0_db=es_n0_db, seed=int(retune))
    first, second = (replace(each, frequency=each.frequency - retune) for each in scenario.transmitters)
    mixture = simulate(
        replace(scenario, transmitters=(first, replace(second, start=second_from))), round(SCENE_SECONDS * symbol_rate)
    )
    return Scene(mixture.samples, tuple(sorted(truth.modulation.value for truth in mixture.truths)), 137e6 + retune)


def make_scenes() -> list[Scene]:
    return [
        *(Scene(decoy(kind, SCENE, seed)) for seed, kind in enumerate(("noise", "band of noise", "FM", "2GFSK"))),
        link("qpsk", 72e3, 19),
        link("qpsk", 72e3, 19, retune=300e3),
        link("qpsk", 1e6, 19),
        link("qpsk,bpsk", 250e3, 20, second_from=1),
    ]


class Radio(gr.hier_block2):
    """A process writes to a pipe on time. A Python block would wait for the interpreter, as no radio does."""

    def __init__(self, programme: list[Scene]) -> None:
        item = gr.sizeof_gr_complex
        gr.hier_block2.__init__(self, "radio", gr.io_signature(0, 0, 0), gr.io_signature(1, 1, item))
        reader, writer = os.pipe()
        self._started = time.monotonic() + WARM_UP
        self._backlog = Value("d")
        get_context("fork").Process(target=self._send, args=(programme, writer), daemon=True).start()
        os.close(writer)
        retunes = [
            gr.tag_utils.python_to_tag((number, pmt.intern("rx_freq"), pmt.from_double(scene.frequency), pmt.PMT_F))
            for number, scene in enumerate(programme)
            if not number or scene.frequency != programme[number - 1].frequency
        ]
        tagged, add = blocks.vector_source_c([0] * len(programme), False, 1, retunes), blocks.add_cc()
        self.connect(tagged, blocks.repeat(item, SCENE // 1000), blocks.repeat(item, 1000), (add, 1))
        self.connect(blocks.file_descriptor_source(item, reader), add, self)

    @property
    def backlog(self) -> float:
        """The most seconds' worth that has waited in the radio."""
        return float(self._backlog.value)

    def seconds(self) -> float:
        return time.monotonic() - self._started

    def _send(self, programme: list[Scene], writer: int) -> None:
        with os.fdopen(writer, "wb", buffering=0) as pipe:
            for number, place in product(range(len(programme)), range(0, SCENE, PACKET)):
                first = (number * SCENE + place) / RATE
                time.sleep(max(first + PACKET / RATE - self.seconds(), 0))
                pipe.write(programme[number].samples[place : min(place + PACKET, SCENE)].data)
                self._backlog.value = max(self.backlog, self.seconds() - first)


class Log(gr.basic_block):
    """By scene: for each status, the time into it, how far that lies behind the radio, and the modulations."""

    def __init__(self, radio: Radio, scenes: int) -> None:
        gr.basic_block.__init__(self, "log", None, None)
        self.message_port_register_in(pmt.intern("status"))
        self.set_msg_handler(pmt.intern("status"), self.note)
        self._radio = radio
        self.locks: list[list[tuple[float, float, tuple[str, ...]]]] = [[] for _ in range(scenes)]
        self.megabytes: list[int] = [0] * scenes
        self.dropped = 0

    def note(self, message: Any) -> None:
        status, now = pmt.to_python(message), self._radio.seconds()
        number = min(int(now // SCENE_SECONDS), len(self.locks) - 1)
        self.dropped += status.get("dropped", 0)
        resident = int(Path("/proc/self/status").read_text().split("VmRSS:")[1].split()[0]) // 1024
        self.megabytes[number] = max(self.megabytes[number], resident)
        # A status about the last moments of the scene before does not count.
        if status["state"] == "locked" and status["sample"] > number * SCENE + 0.02 * RATE:
            modulations = tuple(sorted(signal["modulation"] for signal in status["signals"]))
            self.locks[number].append((now - number * SCENE_SECONDS, now - status["sample"] / RATE, modulations))


def judge(programme: list[Scene], radio: Radio, log: Log, own_megabytes: int) -> bool:
    played = list(zip(programme, log.locks, strict=True))
    links = [locks for scene, locks in played if scene.modulations and locks and locks[-1][2] == scene.modulations]
    wanted = sum(bool(scene.modulations) for scene in programme)
    false_locks = sum(bool(locks) for scene, locks in played if not scene.modulations)
    firsts = [locks[0][0] for locks in links]
    slowest = next(number for number, locks in enumerate(log.locks) if locks and locks[0][0] == max(firsts))
    delay = max(np.median([late for at, late, _ in locks if at > SCENE_SECONDS - 1]) for locks in links)
    early, *_, late = (max(part) - own_megabytes for part in np.array_split(log.megabytes, 3))
    return all(
        [
            verdict(
                f"{len(links)} of {wanted} links, {false_locks} false locks", (len(links), false_locks) == (wanted, 0)
            ),
            verdict(
                f"backlog {radio.backlog:.3f} s, {log.dropped} dropped",
                radio.backlog < MOST_BACKLOG and not log.dropped,
            ),
            verdict(
                f"first bit after {np.median(firsts):.2f} s, at most {max(firsts):.2f} s (scene {slowest})",
                max(firsts) < LATEST_FIRST_BIT,
            ),
            verdict(f"then at most {delay:.3f} s behind", delay < LONGEST_DELAY),
            verdict(
                f"peak memory {early} MB in the first third, {late} MB in the last", late < MOST_MEMORY_GROWTH * early
            ),
        ]
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    scenes, rng = make_scenes(), np.random.default_rng(args.seed)
    steps = rng.integers(1, len(scenes), max(round(args.minutes * 60 / SCENE_SECONDS), 6))  # never the same twice
    programme = [scenes[number % len(scenes)] for number in np.cumsum(steps)]
    flowgraph, radio, separator = gr.top_block(), Radio(programme), sdis_gr.separator(RATE)
    log = Log(radio, len(programme))
    flowgraph.connect(radio, separator)
    flowgraph.msg_connect(separator, "status", log, "status")
    flowgraph.run()
    return int(not judge(programme, radio, log, sum(scene.samples.nbytes for scene in scenes) >> 20))


if __name__ == "__main__":
    sys.exit(main())
