"""`sdis register`: make the blocks appear in GNU Radio Companion, for this user."""

import argparse

from sdis_gr.command.doctor import show
from sdis_gr.installation.diagnosis import check_grc
from sdis_gr.installation.registration import register, require_grc, unregister


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--remove", action="store_true", help="take the blocks out of GRC again")


def run(args: argparse.Namespace) -> int:
    if args.remove:
        print("\n".join(f"removed {link}" for link in unregister(require_grc())) or "nothing was registered")
        return 0
    for link in register(require_grc()):
        print(f"linked {link}")
    return show(check_grc(require_grc()))
