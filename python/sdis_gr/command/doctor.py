"""`sdis doctor`: the cause and cure of an installation's faults."""

import argparse
from collections.abc import Iterable

from sdis_gr.installation.diagnosis import Finding, diagnose

FAULT_FOUND = 1  # the exit status


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = f"The exit status is {FAULT_FOUND} if there is a fault."


def run(args: argparse.Namespace) -> int:
    return show(diagnose())


def show(findings: Iterable[Finding]) -> int:
    status = 0
    for finding in findings:
        if finding.cure is None:
            print(f"ok     {finding.text}")
        else:
            print(f"FAULT  {finding.text}\n       cure: {finding.cure}")
            status = FAULT_FOUND
    return status
