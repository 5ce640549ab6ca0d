import pytest
from running import save, sdis, sdis_process

from sdis_gr import __version__
from sdis_gr.command.main import SUBCOMMANDS


@pytest.mark.parametrize("name", SUBCOMMANDS)
def test_every_subcommand_has_help(name, capsys):
    with pytest.raises(SystemExit, match="0"):
        sdis(name, "--help")
    assert f"usage: sdis {name}" in capsys.readouterr().out


def test_it_starts_without_numpy_and_sends_a_broken_installation_to_the_doctor():
    no_numpy = "sys.modules['numpy'] = None"
    assert sdis_process("--version", prelude=no_numpy).communicate()[0].decode() == f"sdis {__version__}\n"
    assert sdis_process("separate", prelude=no_numpy).communicate()[1].endswith(b"run `sdis doctor`\n")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--modulation 64qam", "unknown modulation '64qam'"),
        ("--modulation qpsk,bpsk --symbol-rate 9k,8k,7k", "one for each of 2 signals"),
        ("--method sdis --modulation 16qam", "at one symbol rate, not 16qam"),
        ("--method sdis --symbol-rate 9k,8k", "not signals of different symbol rates"),
        ("--symbol-rate fast", "'fast' is not a number"),
        ("--symbol-rate 2M", "symbol rate is 2e+06"),
        ("--offset -600k", "offset is -600000"),
        ("--rolloff nan", "roll-off is nan"),
        ("--threads 1G", "threads is 1e+09"),
        ("--effort 9", "--effort"),
        ("--format wav", "unknown format 'wav'"),
        ("--start 1h", "lasts only"),
        ("--sync-word 0x12", "sync word"),
        ("--sync-word xyz", "neither hexadecimal"),
        ("--differential maybe", "yes or no"),
        ("--csi absent.json", "absent.json: No such file"),
        ("--known absent.bits", "absent.bits: No such file"),
        ("--method sdis --iq", "whitened"),
        ("--iq-sps 1", "from 2 to 64"),
        ("--link ccsds --frame-length 20", "parity included"),
        ("--link ax25 --frame-length 20", "needs a sync word"),
        ("--stdout -1", "numbered from 0"),
        ("--colour", "unrecognized arguments"),
    ],
)
def test_a_bad_flag_is_one_line_and_leaves_nothing(tmp_path, capsys, flags, cause):
    assert sdis("separate", save(tmp_path / "capture"), "-o", tmp_path / "out", *flags.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("name", "cause"), [("absent\n.wav", r"absent\n.wav: No such file"), (".", "is a folder")])
def test_an_unreadable_input_is_one_line(tmp_path, capsys, name, cause):
    assert sdis("separate", tmp_path / name, "-o", tmp_path / "out") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
