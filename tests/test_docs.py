"""Runs the manual's `redris` commands and Python blocks at a small size, and follows its links.

A block marked `text` is not run: it needs a cluster, or files that are not shipped.
"""

import os
import re
import shlex
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from scipy.io import savemat

from redris.sim.cli.app import run_command
from redris.sim.report import command as report

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SMALL = "replicas=2 warmup_s=0.01 duration_s=0.01 log.tensorboard=false hydra/launcher=basic"
# One value for each long axis of the presets.
SMALL_STUDY = "mobility.speed_mps=3,30"
FEW_PERIODS = "policy.period_ms=10,30"
SMALL_PAPER = "system.users=2 scheme=redris_partial scheme.active_ports=4"

SHELLS = ("sh", "bash")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def commands(block):
    return [shlex.split(line, comments=True) for line in block.replace("\\\n", " ").splitlines()]


def is_run_elsewhere(block, page):
    """The README repeats blocks of the manual, and once is enough."""
    others = [text for other in PAGES[1:] for kind, text in blocks(other) if kind in SHELLS]
    return page == PAGES[0] and commands(block) in map(commands, others)


def run_words(words, monkeypatch):
    line = " ".join(words)
    if words and words[0].startswith("PYTHONPATH="):
        monkeypatch.syspath_prepend(words.pop(0).partition("=")[2])
    if not words or words[0] not in ("redris", "redris-report"):
        return
    monkeypatch.setattr(sys, "argv", words)
    if words[0] == "redris-report":
        report.main()
        assert list(Path(words[1]).glob("report/*.html"))
        return
    small = SMALL
    if "experiment=" in line:
        small += " system.ports=36 system.tx_power_dbm=30 "
        small += SMALL_PAPER if "experiment=paper" in line else SMALL_STUDY
    if "experiment=overhead_vs_mobility" in line:
        small += f" {FEW_PERIODS}"
    shrunk = {word.partition("=")[0] for word in small.split()}
    typed = [word for word in words[1:] if word.partition("=")[0] not in shrunk]
    with mock.patch.dict(os.environ):
        assert run_command([*small.split(), *typed]) == 0, line


@each_page
def test_the_pages_commands_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    rng = np.random.default_rng(0)
    shapes = {"H_bs": (64, 8), "H_su": (64, 2), "H_bu": (8, 2)}
    savemat("IN.mat", {key: 1e-5 * np.exp(7j * rng.random(size)) for key, size in shapes.items()})
    for language, block in blocks(page):
        if language == "python":
            exec(block, {"__name__": __name__})
        elif language in SHELLS and not is_run_elsewhere(block, page):
            for words in commands(block):
                run_words(words, monkeypatch)


@each_page
def test_the_pages_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
