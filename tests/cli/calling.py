"""The command line, in this process or in one of its own."""

import os
import subprocess
import sys

from click.testing import CliRunner

from projection.cli.app import app

COMMAND = [sys.executable, "-m", "projection"]


def call(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def spawn(*arguments, **environment):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, env=os.environ | environment, timeout=120)
