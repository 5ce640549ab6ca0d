"""The usual failures of an installation, each with its cure."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from sdis_gr.installation.interpreter import PACKAGE, VERSION, Interpreter, block_descriptions, examine, examine_grc

_LIBRARIES = ["numpy", "scipy", "matplotlib", "sigmf", "soundfile", "dask", "distributed", "jinja2", "tqdm"]
_LIBRARIES += ["backports.zstd"] * (sys.version_info < (3, 14))
_KERNELS = ("dsp", "detection", "paper", "links", "dvbs2", "experiments")
_REGISTER = "run `sdis register`, then restart GRC"


@dataclass(frozen=True)
class Finding:
    text: str
    cure: str | None = None  # None if all is well


def diagnose() -> Iterator[Finding]:
    yield Finding(f"sdis_gr is in {PACKAGE}, run by {sys.executable} (Python {VERSION})")
    yield from _check_libraries()
    yield (kernels := _check_kernels())
    if kernels.cure is None:
        yield _check_separation()
    grc = examine_grc()
    if grc is None:
        yield Finding("GNU Radio is not on the PATH; only the blocks need it")
        return
    if grc.executable != sys.executable:
        yield _check_own_flowgraphs(examine([sys.executable]), grc)
    yield from check_grc(grc)


def check_grc(grc: Interpreter) -> Iterator[Finding]:
    obstacle = find_obstacle(grc)
    if obstacle:
        yield obstacle
        return
    yield Finding(f"GRC {grc.gnuradio_version} is run by {grc.executable}, with NumPy {grc.numpy_version}")
    yield _check_block_path(grc)
    yield _check_import(grc)


def find_obstacle(grc: Interpreter) -> Finding | None:
    """A fault that registering the blocks would not mend."""
    if mismatch := _numpy_mismatch(grc):
        return mismatch
    if grc.gnuradio_version is None:
        return Finding(f"GRC's {grc.executable} cannot import GNU Radio: {grc.error}", "reinstall GNU Radio")
    if grc.user_blocks is None:
        text = f"sdis_gr cannot read the settings of GRC {grc.gnuradio_version}: {grc.error}"
        return Finding(text, f"put {block_descriptions()[0].parent} in GRC_BLOCKS_PATH, or install with CMake")
    if grc.version != VERSION:
        text = f"wrong interpreter: sdis_gr is built for Python {VERSION}, but GRC runs {grc.version}"
        return Finding(text, f"install sdis_gr in a venv made by `{grc.executable} -m venv --system-site-packages`")
    return None


def _check_libraries() -> Iterator[Finding]:
    errors = {name: error for name in _LIBRARIES if (error := _import_error(name))}
    for name, error in errors.items():
        keep = "" if name == "numpy" or "numpy" in errors else f" numpy=={sys.modules['numpy'].__version__}"
        yield Finding(f"{name} cannot be imported: {error}", f"{sys.executable} -m pip install --upgrade {name}{keep}")
    if not errors:
        yield Finding(f"the Python libraries are all there, with NumPy {sys.modules['numpy'].__version__}")


def _check_kernels() -> Finding:
    for part in _KERNELS:
        if error := _import_error(f"sdis_gr.{part}._kernel"):
            if "libhwy" in error:
                return Finding(f"Highway's library is missing: {error}", "apt install libhwy1")
            if "libfec" in error:
                return Finding(f"the Reed-Solomon library is missing: {error}", "apt install libfec0")
            cure = f"build for Python {VERSION}: run scripts/setup in a checkout, or install sdis_gr again"
            return Finding(f"the {part} kernel cannot be loaded: {error}", cure)
    return Finding("the compiled kernels load")


def _check_separation() -> Finding:
    try:
        importlib.import_module("sdis_gr.installation.self_test").separate_an_array()
    except Exception as error:
        return Finding(f"a trial separation fails: {error}", "build sdis_gr again, in a new folder")
    return Finding("a trial separation of two QPSK signals succeeds")


def _check_own_flowgraphs(own: Interpreter, grc: Interpreter) -> Finding:
    if own.gnuradio is None:
        return Finding(f"{own.executable} has no GNU Radio, so run flowgraph scripts with {grc.executable}")
    return _numpy_mismatch(own) or Finding(f"{own.executable} can see GNU Radio")


def _numpy_mismatch(python: Interpreter) -> Finding | None:
    found, needed = python.numpy_version, python.gnuradio_numpy_version
    if not found or not needed or found.split(".")[0] == needed.split(".")[0]:
        return None
    text = f"NumPy mismatch: GNU Radio is built for {needed}, but {python.executable} finds {found} in {python.numpy}"
    return Finding(text, f"remove that copy: {python.executable} -m pip uninstall numpy")


def _check_block_path(grc: Interpreter) -> Finding:
    folders: set[Path] = set()
    for description in block_descriptions():
        copies = grc.finds(description)
        if not copies:
            return Finding(f"block path: {description.name} is not in {', '.join(grc.block_paths)}", _REGISTER)
        for copy in copies:
            if copy.read_bytes() != description.read_bytes():
                return Finding(f"block path: {copy} is of another version", f"delete it, {_REGISTER}")
            folders.add(copy.parent)
    return Finding(f"GRC finds the blocks in {', '.join(map(str, sorted(folders)))}")


def _check_import(grc: Interpreter) -> Finding:
    if grc.package is None:
        return Finding(f"wrong interpreter: GRC's {grc.executable} cannot import sdis_gr", _REGISTER)
    if not grc.has_this_package:
        return Finding(f"GRC imports another sdis_gr, from {grc.package}", f"take it off PYTHONPATH, or {_REGISTER}")
    if grc.error:
        cure = "apt install python3-scipy" if "scipy" in grc.error else "install sdis_gr again"
        return Finding(f"GRC's {grc.executable} cannot run the blocks: {grc.error}", cure)
    return Finding("GRC can run the blocks")


def _import_error(module: str) -> str | None:
    try:
        importlib.import_module(module)
    except Exception as error:  # a library built for another NumPy fails in many ways
        return " ".join(str(error).split()) or type(error).__name__
    return None
