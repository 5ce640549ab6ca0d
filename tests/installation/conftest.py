import os
import subprocess

import matplotlib
import pytest


class User:
    """Someone with an empty home, outside the checkout."""

    def __init__(self, home):
        self.home = home
        unset = ("PYTHONPATH", "PYTHONUSERBASE", "GRC_BLOCKS_PATH", "GRC_HIER_PATH", "GR_PREFS_PATH")
        self.environment = {name: value for name, value in os.environ.items() if name not in unset}
        self.environment["HOME"] = str(home)
        self.environment["MPLCONFIGDIR"] = matplotlib.get_cachedir()  # else each user waits for its list of fonts

    def run(self, *command, status=0, **variables):
        """Check the command's exit status, and give all that it printed."""
        environment = self.environment | {name: str(value) for name, value in variables.items()}
        done = subprocess.run(command, cwd=self.home, env=environment, capture_output=True, text=True, timeout=600)
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout + done.stderr


@pytest.fixture
def user(tmp_path):
    return User(tmp_path)
