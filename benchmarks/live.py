"""The separator block behind a radio that does not wait, while signals come, go and are retuned.

Scenes of three seconds follow each other in random order, at 2.4 MS/s and by the wall clock, so run this while nothing
else does. Exits with status 1 if a promised figure is missed.
"""

import argparse
import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from measuring import verdict

import sdis_gr
from sdis_gr.model.arrays import Samples
from sdis_gr.simulation import pair, simulate
from sdis_gr.simulation.decoys import decoy

RATE, SCENE_SECONDS = 2.4e6, 3
SCENE = round(RATE * SCENE_SECONDS)  # samples
PACKET = 8192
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


class Radio(gr.sync_block):
    def __init__(self, programme: list[Scene]) -> None:
        gr.sync_block.__init__(self, "radio", None, [np.complex64])
        self.set_min_output_buffer(0, 4 * PACKET)
        self._programme = programme
        self._started = 0.0
        self.backlog = 0.0  # the most seconds' worth that has waited in the radio

    def seconds(self) -> float:
        self._started = self._started or time.monotonic()
        return time.monotonic() - self._started

    def work(self, input_items: Any, output_items: Any) -> int:
        sent, room = self.nitems_written(0), output_items[0]
        number, place = divmod(sent, SCENE)
        if number == len(self._programme):
            return int(gr.WORK_DONE)
        scene = self._programme[number]
        if not place and (not number or scene.frequency != self._programme[number - 1].frequency):
            self.add_item_tag(0, sent, pmt.intern("rx_freq"), pmt.from_double(scene.frequency))
        time.sleep(max((sent + PACKET) / RATE - self.seconds(), 0))
        waiting = int(self.seconds() * RATE) - sent
        self.backlog = max(self.backlog, waiting / RATE)
        count = min(waiting, len(room), SCENE - place)
        room[:count] = scene.samples[place : place + count]
        return count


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
                f"first bit after {np.median(firsts):.2f} s, at most {max(firsts):.2f} s",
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
