"""Each way of installing, into scratch folders. A git URL gives the last commit, not the work tree."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from sdis_gr.installation.interpreter import examine_grc
from sdis_gr.simulation import pair, score, simulate

pytestmark = pytest.mark.install

TOP = Path(__file__).resolve().parents[2]
BUILD_TREE = ".venv/build-install"  # as deep as that of scripts/setup, so that ccache has its objects
MIXTURE = simulate(pair("qpsk", es_n0_db=23), 30_000)


def build(*command):
    """Run in the real home, where pip has its settings and its cache."""
    subprocess.run(command, check=True, env={"CMAKE_BUILD_PARALLEL_LEVEL": str(os.cpu_count()), **os.environ})


@pytest.fixture(scope="module")
def grc():
    return examine_grc()


@pytest.fixture(scope="module")
def wheel(grc, tmp_path_factory):
    """`pip install git+...` builds this wheel and installs it, so one compilation tests both ways."""
    folder = tmp_path_factory.mktemp("wheel")
    build(grc.executable, "-m", "venv", folder / "venv")
    options = "--no-deps", "--wheel-dir", folder, "--config-settings", f"build-dir={BUILD_TREE}"
    build(folder / "venv/bin/pip", "wheel", *options, f"git+{TOP.as_uri()}")
    (built,) = folder.glob("*.whl")
    return built


@pytest.fixture(scope="module")
def cmake_tree():
    folder = TOP / BUILD_TREE
    shutil.rmtree(folder, ignore_errors=True)
    build("cmake", "-S", TOP, "-B", folder, "-G", "Ninja")
    build("cmake", "--build", folder)
    return folder


@pytest.fixture(autouse=True)
def recording(user):
    MIXTURE.samples.tofile(user.home / "mixture.sigmf-data")
    fields = {"core:datatype": "cf32_le", "core:sample_rate": 1e6, "core:version": "1.0.0"}
    metadata = {"global": fields, "captures": [{"core:sample_start": 0}], "annotations": []}
    (user.home / "mixture.sigmf-meta").write_text(json.dumps(metadata))


def assert_bits_are_in(folder):
    streams = [np.fromfile(folder / f"signal{signal}.bits", np.uint8) for signal in range(2)]
    assert max(each.ber for each in score(streams, MIXTURE.truths)) < 1e-3


def assert_command_separates(user, sdis, **variables):
    user.run(sdis, "separate", "mixture.sigmf-meta", "-o", "out", **variables)
    assert_bits_are_in(user.home / "out")
    assert (user.home / "out/report.html").exists()


def assert_grc_runs_the_blocks(user, grc, **variables):
    user.run("grcc", "-o", ".", TOP / "examples/file_to_bits.grc", **variables)
    user.run(grc.executable, "file_to_bits.py", **variables)
    assert_bits_are_in(user.home)


@pytest.mark.xdist_group("wheel")
def test_pip_beside_gnu_radio_keeps_its_numpy(user, grc, wheel):
    venv = user.home / "venv"
    build(grc.executable, "-m", "venv", "--system-site-packages", venv)
    build(venv / "bin/pip", "install", "--quiet", wheel)
    assert not list(venv.glob("lib/*/site-packages/numpy*"))
    assert_command_separates(user, venv / "bin/sdis")
    user.run(venv / "bin/sdis", "register")
    assert_grc_runs_the_blocks(user, grc)


@pytest.mark.xdist_group("wheel")
def test_pip_without_gnu_radio(user, grc, wheel):
    venv = user.home / "venv"
    build(grc.executable, "-m", "venv", venv)
    build(venv / "bin/pip", "install", "--quiet", wheel)
    assert "No module named 'gnuradio'" in user.run(venv / "bin/python", "-c", "import gnuradio", status=1)
    assert_command_separates(user, venv / "bin/sdis", PATH="")
    assert "bit error rate" in user.run(venv / "bin/python", TOP / "examples/demo.py")
    user.run(venv / "bin/sdis", "doctor", PATH="")

    # This venv has a NumPy of its own, which must stay out of GRC's sight.
    assert f"GRC {grc.gnuradio_version} is run by {grc.executable}, with NumPy {grc.gnuradio_numpy_version}" in (
        user.run(venv / "bin/sdis", "register")
    )
    assert_grc_runs_the_blocks(user, grc)


@pytest.mark.parametrize(
    ("package", "version", "numpy", "message"),
    [
        ("hwy", "0.11.1", "1.24.2", "needs Highway 1.0.3 or later, but found 0.11.1. Cure: apt install libhwy-dev"),
        ("Eigen3", "3.3.7", "1.24.2", "needs Eigen 3.4 or later, but found 3.3.7"),
        ("pybind11", "2.10.3", "2.2.6", "needs pybind11, under NumPy 2, 2.12 or later, but found 2.10.3"),
        ("pybind11", "2.10.3", "1.19.5", "needs numpy 1.21 or later, but found 1.19.5"),
    ],
)
def test_cmake_names_what_is_too_old(user, package, version, numpy, message):
    (user.home / f"{package}Config.cmake").touch()
    (user.home / f"{package}ConfigVersion.cmake").write_text(f"set(PACKAGE_VERSION {version})")
    (user.home / f"numpy-{numpy}.dist-info").mkdir()
    (user.home / f"numpy-{numpy}.dist-info/METADATA").write_text(f"Name: numpy\nVersion: {numpy}\n")
    said = user.run("cmake", "-S", TOP, "-B", "build", f"-D{package}_DIR={user.home}", status=1, PYTHONPATH=user.home)
    assert message in " ".join(said.split())


@pytest.mark.xdist_group("cmake")
def test_ctest_has_the_blocks_tests_and_can_run_them(user, cmake_tree):
    listed = user.run("ctest", "--test-dir", cmake_tree, "--show-only").split()
    assert {path.stem for path in TOP.glob("tests/blocks/test_*.py")} <= set(listed)
    user.run("ctest", "--test-dir", cmake_tree, "--output-on-failure", "--no-tests=error", "-R", "sdis_block")


@pytest.mark.xdist_group("cmake")
def test_cmake_installs_where_grc_and_its_interpreter_look(user, grc, cmake_tree):
    root = user.home / "root"
    user.run("cmake", "--install", cmake_tree, DESTDIR=root)
    assert not list(root.rglob("numpy-*"))
    assert list(root.glob("usr/local/lib/*/*/sdis_gr/receiver/__pycache__/receiver.*.pyc"))
    assert_command_separates(user, root / "usr/local/bin/sdis")

    # Only the folders that they search anyway are moved under the scratch root.
    searches = {
        "PYTHONPATH": "import sys; print(':'.join(sys.path[1:]))",
        "GRC_BLOCKS_PATH": "from gnuradio import gr; print(gr.prefs().get_string('grc', 'global_blocks_path', ''))",
    }
    moved = {
        name: ":".join(f"{root}{folder}" for folder in user.run(grc.executable, "-c", code).strip().split(":"))
        for name, code in searches.items()
    }
    assert_grc_runs_the_blocks(user, grc, **moved)

    user.run("cmake", "--build", cmake_tree, "--target", "uninstall", DESTDIR=root)
    assert not list(root.rglob("*.yml")) and not list(root.glob("usr/local/lib/*/*/sdis_gr"))


@pytest.mark.xdist_group("cmake")
def test_cmake_in_another_prefix_needs_only_register(user, grc, cmake_tree):
    user.run("cmake", "--install", cmake_tree, "--prefix", user.home / "prefix")
    user.run(user.home / "prefix/bin/sdis", "register")
    assert_grc_runs_the_blocks(user, grc)
