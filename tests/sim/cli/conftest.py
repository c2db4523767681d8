import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest

from redris.sim.cli.app import run_command

PLUGIN = Path(__file__).parent / "plugin"
# A process inherits an ignored SIGINT when the tests run in a shell's background.
HEED_CTRL_C = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
TINY = [
    f"--config-dir={PLUGIN / 'conf'}",
    "system.ports=16",
    "system.users=2",
    "system.bs_antennas=4",
    "duration_s=0.02",
    "replicas=2",
    "log.tensorboard=false",  # its pictures take longer than the job
]


@pytest.fixture
def redris(tmp_path, monkeypatch, capsys):
    """Run the command in this process, in an empty folder, on a tiny system."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(PLUGIN)

    def run(*words, tiny=True):
        words = [*(TINY if tiny else ()), *words]
        if not any(word.startswith(("hydra/launcher", "query=")) for word in words):
            words.append("hydra/launcher=basic")
        monkeypatch.setattr(sys, "argv", ["redris", *words])
        with mock.patch.dict(os.environ):
            status = run_command(words)
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run


@pytest.fixture
def start(tmp_path):
    """Start the command as a real process group, with the faulty scheme's faults armed."""
    started = []

    def launch(*words, prelude="pass"):
        code = f"{HEED_CTRL_C}; {prelude}; from redris.sim.cli.app import main; main()"
        process = subprocess.Popen(
            [sys.executable, "-c", code, *TINY, *words],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(PLUGIN), "FAULT_DIR": str(tmp_path)},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        started.append(process)
        return process

    yield launch
    for process in started:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()
