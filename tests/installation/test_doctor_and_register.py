import shutil
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from sdis_gr.errors import InputError
from sdis_gr.installation.diagnosis import find_obstacle
from sdis_gr.installation.interpreter import PACKAGE, VERSION, examine_grc
from sdis_gr.installation.registration import register

SDIS = Path(sys.executable).with_name("sdis")
USER_SITE = f".local/lib/python{VERSION}/site-packages"

needs_grc = pytest.mark.skipif(
    not shutil.which("grcc") or any(Path("/usr/local/share/gnuradio/grc/blocks").glob("sdis_gr_*")),
    reason="needs a GNU Radio that does not have the blocks already",
)


def plant(folder, package, version, code=""):
    """Install a stand-in for a library."""
    (folder / package).mkdir(parents=True)
    (folder / package / "__init__.py").write_text(code)
    (folder / f"{package}-{version}.dist-info").mkdir()
    (folder / f"{package}-{version}.dist-info/METADATA").write_text(f"Name: {package}\nVersion: {version}\n")


@needs_grc
def test_register_cures_the_block_path_and_the_interpreter(user):
    before = user.run(SDIS, "doctor", status=1)
    assert "FAULT  block path" in before and "FAULT  wrong interpreter" in before and "`sdis register`" in before
    user.run(SDIS, "register")
    assert "GRC can run the blocks" in user.run(SDIS, "doctor")


@needs_grc
def test_register_replaces_a_stale_link_and_can_be_undone(user):
    (user.home / ".grc_gnuradio").mkdir()
    (user.home / ".grc_gnuradio/sdis_gr_sdis.block.yml").symlink_to("gone")
    user.run(SDIS, "register")
    user.run(SDIS, "register", "--remove")
    assert not [path for path in user.home.rglob("*") if path.is_symlink()]
    assert (PACKAGE / "__init__.py").exists()


@needs_grc
def test_register_leaves_another_installation_alone(user):
    plant(user.home / USER_SITE, "sdis_gr", "0.1", "# mine")
    assert "is in the way" in user.run(SDIS, "register", status=2)
    assert (user.home / USER_SITE / "sdis_gr/__init__.py").read_text() == "# mine"


@needs_grc
def test_register_refuses_a_grc_of_another_python(tmp_path):
    grc = replace(examine_grc(), version="3.8", user_site=str(tmp_path), user_blocks=str(tmp_path))
    with pytest.raises(InputError, match="wrong interpreter.* GRC runs 3.8.*-m venv --system-site-packages"):
        register(grc)
    assert not list(tmp_path.iterdir())


@needs_grc
def test_doctor_names_a_numpy_that_shadows_gnu_radios(user):
    plant(user.home / USER_SITE, "numpy", "9.0.0", "raise ImportError('incompatible')")
    report = user.run(SDIS, "doctor", status=1)
    assert f"finds 9.0.0 in {user.home / USER_SITE / 'numpy'}" in report
    assert "NumPy mismatch" in report and "pip uninstall numpy" in report


@needs_grc
def test_doctor_names_a_description_of_another_version(user):
    (user.home / "sdis_gr_mixture_source.block.yml").write_text("id: sdis_gr_mixture_source")
    assert "is of another version" in user.run(SDIS, "doctor", status=1, GRC_BLOCKS_PATH=user.home)


def test_doctor_names_a_broken_library(user):
    plant(user.home, "sigmf", "1.2", "raise ImportError('damaged')")
    report = user.run(SDIS, "doctor", status=1, PYTHONPATH=user.home, PATH="")
    assert "sigmf cannot be imported: damaged" in report and "pip install --upgrade sigmf numpy==" in report


def test_doctor_finds_kernels_that_load_but_never_lock(user):
    (user.home / "sitecustomize.py").write_text(
        "import sdis_gr.receiver.receiver as module\n"
        "module.acquire = lambda attempt: module.NoLock(module.NoLockReason.NO_CARRIER)"
    )
    report = user.run(SDIS, "doctor", status=1, PYTHONPATH=user.home, PATH="")
    assert "kernels load" in report and "FAULT  a trial separation fails: 0 signals came out" in report


@needs_grc
def test_a_grc_whose_settings_cannot_be_read_is_not_blamed_on_gnu_radio():
    obstacle = find_obstacle(replace(examine_grc(), user_blocks=None, error="TypeError"))
    assert "cannot read the settings" in obstacle.text and "GRC_BLOCKS_PATH" in obstacle.cure


def test_without_gnu_radio_only_register_fails(user):
    assert "only the blocks need it" in user.run(SDIS, "doctor", PATH="")
    assert "install GNU Radio" in user.run(SDIS, "register", status=2, PATH="")
