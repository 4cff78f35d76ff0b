import re
import subprocess
import sys

import pytest
import typer
from typer.testing import CliRunner

from pmsi_server.cli.app import app


@pytest.mark.parametrize("command", typer.main.get_command(app).commands)
def test_every_command_has_an_example_that_uses_its_own_options(command):
    text = " ".join(CliRunner().invoke(app, [command, "--help"], terminal_width=500).output.split())
    example = re.search(rf"Examples?: pmsi {command}\b(.*?)(?: -- | Arguments: | Options: )", text)
    assert example, text
    assert set(re.findall(r"--[\w-]+", example[1])) <= set(re.findall(r"--[\w-]+", text.partition(" Options: ")[2]))


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "pmsi_server", "--help"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = set(re.findall(r"\| +(\w+)", log))
    assert "typer" in loaded
    assert loaded & {"numpy", "scipy", "matplotlib", "pydantic", "zmq", "structlog", "h5py"} == set()
