"""What a Python interpreter sees. GRC runs flowgraphs with its own, which may not be the command's."""

from __future__ import annotations

import json
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sdis_gr.errors import InputError

PACKAGE = Path(__file__).resolve().parent.parent
VERSION = f"{sys.version_info.major}.{sys.version_info.minor}"


@dataclass(frozen=True)
class Interpreter:
    """The facts that `probe.py` prints. A package's name stands for its folder, which is None if it is missing."""

    executable: str
    version: str
    user_site: str | None
    gnuradio: str | None
    package: str | None
    numpy: str | None
    numpy_version: str | None
    gnuradio_numpy_version: str | None  # of the NumPy that came with GNU Radio
    gnuradio_version: str | None = None  # None if it cannot be imported
    block_paths: Sequence[str] = ()
    user_blocks: str | None = None
    error: str | None = "the interpreter crashed"  # why it cannot run the blocks

    @property
    def has_this_package(self) -> bool:
        return self.package == str(PACKAGE)

    def finds(self, description: Path) -> list[Path]:
        """The files of this name in GRC's block paths."""
        found = (path for folder in self.block_paths for path in Path(folder).rglob(description.name))
        return [path for path in found if path.is_file()]


def examine(command: Sequence[str]) -> Interpreter:
    probe = Path(__file__).with_name("probe.py")
    answer = subprocess.run([*command, str(probe)], capture_output=True, text=True, errors="replace")
    facts: dict[str, Any] = {}
    for line in answer.stdout.splitlines():
        if line.startswith('{"'):
            facts.update(json.loads(line))
    if not facts:
        raise InputError(f"{' '.join(command)} does not run: {' '.join(answer.stderr.split())}")
    return Interpreter(**facts)


def examine_grc() -> Interpreter | None:
    """The interpreter that GRC's first line names, or None if there is no GRC on the PATH."""
    script = shutil.which("gnuradio-companion") or shutil.which("grcc")
    if script is None:
        return None
    with Path(script).open(errors="replace") as lines:
        first_line = lines.readline(1000)
    is_python = first_line.startswith("#!") and "python" in first_line
    return examine(first_line[2:].split() if is_python else [sys.executable])


def block_descriptions() -> list[Path]:
    """An installed package carries them; a checkout has them at its top."""
    folder = PACKAGE / "grc" if (PACKAGE / "grc").is_dir() else PACKAGE.parent.parent / "grc"
    return sorted(folder.glob("*.block.yml"))
