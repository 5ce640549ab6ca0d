"""Every sample in the manual runs: its Python, and its lines for the command."""

import re
import shlex
import shutil
import tarfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sdis_gr.command import main
from sdis_gr.recordings.channel_file import read_channel
from sdis_gr.simulation import pair
from sdis_gr.simulation.files import MixtureFiles

TOP = Path(__file__).parents[1]
SAMPLE = re.compile(
    r"^```(?P<language>python|json)\n(?P<code>.*?)^```"
    r"|^ *(?:\$ )?(?P<pipe>rtl_sdr [^\n]*\| )?(?:\.venv/bin/)?sdis (?P<line>[^\n]*)",
    re.MULTILINE | re.DOTALL,
)
PAGES = {path.name: path.read_text().replace("\\\n", "") for path in (TOP / "README.md", *TOP.glob("docs/*.md"))}
ONLY_PARSED = ("reproduce", "register", "doctor")  # they take minutes or change the home, and have tests of their own


def record_what_a_user_would():
    """A framed pair, under each name that the manual gives a user's own files."""
    frame = np.unpackbits(np.frombuffer(bytes.fromhex("1ACFFC1D") + np.random.default_rng(0).bytes(120), np.uint8))
    scenario = pair(es_n0_db=24)
    first, second = scenario.transmitters
    scenario = replace(scenario, transmitters=(replace(first, payload=frame), second))
    for name in ("capture", "pass", "mixture"):
        MixtureFiles(Path(name)).write(scenario, 24_000, False, int)
    for name in ("pass", "downlink"):
        with tarfile.open(f"{name}.sigmf", "w") as archive:
            archive.add("capture.sigmf-meta")
            archive.add("capture.sigmf-data")
    shutil.copy("capture.signal1.bits", "sent.bits")
    np.rint(25 * np.fromfile("capture.sigmf-data", "<f4") + 127.5).astype(np.uint8).tofile("pass.cu8")


def run_line(line, is_piped):
    words = shlex.split(line.partition(" | ")[0], comments=True)
    if is_piped or words[0] in ONLY_PARSED:
        main._parser(words[0]).parse_args(words)
    elif "INPUT" not in words:
        assert main.main([*words, *["--overwrite"] * ("-o" in words)]) == 0, line


@pytest.mark.parametrize("page", sorted(name for name, text in PAGES.items() if SAMPLE.search(text)))
def test_the_samples_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sdis_gr.reports.page.draw_pictures", lambda *_: [])  # which would take most of the time
    record_what_a_user_would()
    names = {}
    for sample in SAMPLE.finditer(PAGES[page]):
        if sample["language"] == "python":
            exec(compile(sample["code"], page, "exec"), names)
        elif sample["language"] == "json":
            Path("channel.json").write_text(sample["code"])
            assert read_channel(Path("channel.json")).signals
        else:
            run_line(sample["line"], sample["pipe"])
