"""Ctrl-C at the moments when Python or a library would print a traceback."""

import os
import subprocess
import sys
from textwrap import indent

import pytest

START = """
import atexit, os, signal, sys, time
signal.signal(signal.SIGINT, signal.default_int_handler)
def press(times=1):
    for _ in range(times):
        os.kill(os.getpid(), signal.SIGINT)
"""
MOMENTS = {
    "working": "press(3)",
    "in a finaliser": "class Doomed:\n def __del__(self): press()\nDoomed(); time.sleep(60)",
    "in an import": "import half_built; time.sleep(60)",
    "turned into an error": "try: press()\nexcept KeyboardInterrupt: raise SystemError",
    "cleaning up": "try: press()\nfinally: press(2); print('cleaned up')",
}


def run(code, folder):
    result = subprocess.run(
        [sys.executable, "-c", START + code],
        env=os.environ | {"PYTHONPATH": str(folder)},
        capture_output=True,
        text=True,
        timeout=50,
    )
    assert result.stderr == ""
    return result


def guarded(body):
    return (
        f"def command():\n{indent(body, ' ')}\n return 0\n"
        "from redris.sim.cli.interrupts import run_guarded; run_guarded(lambda: command)"
    )


@pytest.mark.parametrize("moment", MOMENTS)
def test_ctrl_c_ends_a_command_quietly(tmp_path, moment):
    (tmp_path / "half_built.py").write_text("from __main__ import press; press(3); print('built')")
    result = run(guarded(MOMENTS[moment]), tmp_path)
    assert result.returncode == 130
    assert result.stdout == {"in an import": "built\n", "cleaning up": "cleaned up\n"}.get(
        moment, ""
    )


def test_ctrl_c_during_shutdown_is_quiet(tmp_path):
    assert run(guarded("atexit.register(press, 3)"), tmp_path).returncode == 0


def test_a_later_press_ends_a_clean_up_that_hangs(tmp_path):
    body = "sys.modules['redris.sim.cli.interrupts'].GRACE_S = -1\n"
    body += "try: press()\nfinally: press(); time.sleep(60)"
    assert run(guarded(body), tmp_path).returncode == 130


@pytest.mark.parametrize("entry", ["main", "report"])
def test_the_guard_is_up_before_any_library_loads(tmp_path, entry):
    code = (
        "sys.addaudithook(lambda event, details: event == 'import' and details[0] in "
        "('hydra', 'pydantic', 'numpy', 'argparse') and press(3))\n"
        f"from redris.sim.cli.app import {entry}; {entry}()"
    )
    assert run(code, tmp_path).returncode == 130


def test_a_worker_does_not_hear_ctrl_c_while_it_starts(start, tmp_path):
    """Python runs `sitecustomize` first of all. Here it presses Ctrl-C for the whole group."""
    (tmp_path / "sitecustomize.py").write_text(
        "import os, signal, sys\n"
        "if any('popen_loky' in word for word in sys.orig_argv): os.killpg(0, signal.SIGINT)"
    )
    prelude = "import os; os.environ['PYTHONPATH'] = os.getcwd()"
    process = start(
        "-m", "scheme=no_surface", "seed=0,1", "hydra.launcher.n_jobs=2", prelude=prelude
    )
    _, errors = process.communicate(timeout=180)
    assert process.returncode == 130
    assert "0 of 2 jobs finished" in errors
    assert "Traceback" not in errors
    assert "Warning" not in errors
