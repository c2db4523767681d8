"""The default simulation beside an earlier commit, taking turns on one core."""

import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from redris.sim import InputError

from .measure import Table

FIRST_RELEASE = "88d7f8b"
CHECKOUT = Path(__file__).parents[1]
FOLDERS = ("conf", "sim", "solvers")

# Runs under either commit. It answers each line of Config's arguments with a time and a rate.
_WORKER = """
import json, sys, time
import redris.sim, redris.solvers

names = {n: getattr(p, n) for p in (redris.sim, redris.solvers) for n in p.__all__}
for line in sys.stdin:
    config = eval(f"Config({line.strip()}, log=Log(progress=False, tensorboard=False))", names)
    start = time.process_time()
    rate = redris.sim.simulate(config).metrics["net_rate_bps_hz"].mean
    print(json.dumps([time.process_time() - start, rate]), flush=True)
"""

# What this checkout runs, beside the default job of the earlier commit.
JOBS = {
    "Default": "",
    "csi=paths": "csi=PathsCsi()",
    "csi=tracker": "csi=TrackerCsi()",
    "system.subbands=12 link=nr": "system=System(subbands=12), link=Nr()",
    "scenario=urban_micro": "scenario='urban_micro'",
}


def tables(quick: bool, revision: str = FIRST_RELEASE) -> Iterator[Table]:
    replicas, duration_s, rounds = (16, 0.5, 1) if quick else (16, 2.0, 5)
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        _export(revision, scratch / "redris")
        earlier, present = (stack.enter_context(_worker(path)) for path in (scratch, None))
        jobs = {revision: (earlier, "")} | {name: (present, keys) for name, keys in JOBS.items()}
        for worker, keys in jobs.values():  # loads libraries and kernels
            _ask(worker, f"replicas=2, duration_s=0.12, {keys}")
        size = f"replicas={replicas}, duration_s={duration_s}"
        turns = [[_ask(w, f"{size}, {keys}") for w, keys in jobs.values()] for _ in range(rounds)]
    rows = []
    for column, name in enumerate(jobs):
        speed = replicas * duration_s / statistics.median(turn[column][0] for turn in turns)
        ratios = sorted(turn[0][0] / turn[column][0] for turn in turns)
        ratio = f"{statistics.median(ratios):.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})"
        rows.append([name, f"{speed:.1f}", ratio, f"{turns[0][column][1]:.2f}"])
    header = ["Job", "Replica-seconds a CPU second", "Times as fast", "Net rate"]
    title = f"Beside {revision}: {replicas} replicas of {duration_s:g} s, median of {rounds}"
    yield Table(title, header, rows)


def _export(revision: str, package: Path) -> None:
    command = ["git", "-C", str(CHECKOUT), "archive", "--end-of-options", revision, *FOLDERS]
    archive = subprocess.run(command, capture_output=True)
    if archive.returncode:
        raise InputError(f"git cannot export {revision}; run this in a clone with its history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
        tar.extractall(package, filter="data")
    (package / "__init__.py").touch()


def _worker(path: Path | None) -> "subprocess.Popen[str]":
    environment = os.environ | ({} if path is None else {"PYTHONPATH": str(path)})
    pipe = subprocess.PIPE
    return subprocess.Popen(
        [sys.executable, "-c", _WORKER], stdin=pipe, stdout=pipe, text=True, env=environment
    )


def _ask(worker: "subprocess.Popen[str]", arguments: str) -> tuple[float, float]:
    assert worker.stdin is not None
    assert worker.stdout is not None
    print(arguments.rstrip(", "), file=worker.stdin, flush=True)
    seconds, rate = json.loads(worker.stdout.readline())
    return seconds, rate
