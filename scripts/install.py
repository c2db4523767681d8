"""Install this checkout and its pinned dependencies into the environment that runs this script.

PyPI's Linux build of PyTorch brings several GB of CUDA libraries, so a machine without an NVIDIA
GPU gets the CPU build if that can be had.
"""

import argparse
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).parents[1]
CONSTRAINTS = ROOT / "constraints.txt"
# Wheels that pip already has come first, since they need no network.
CPU_SOURCES = (
    ("--no-index",),
    ("--index-url", "https://download.pytorch.org/whl/cpu", "--retries", "0", "--timeout", "10"),
)


def pip_install(*words: str, silent: bool = False) -> bool:
    """Return whether it worked. Bytecode is left to the first import, as most is never needed."""
    command = [sys.executable, "-m", "pip", "install", "--quiet", "--no-compile", *words]
    return subprocess.run(command, cwd=ROOT, capture_output=silent).returncode == 0


def install_cpu_torch(pin: str) -> bool:
    return any(pip_install("--no-deps", *to, f"{pin}+cpu", silent=True) for to in CPU_SOURCES)


def install(cuda: bool) -> bool:
    pins = re.findall(r"^\S+==\S+", CONSTRAINTS.read_text(), re.MULTILINE)
    (torch,) = (pin for pin in pins if pin.startswith("torch=="))
    pins.remove(torch)
    # One pip uses one core. Whatever these leave undone, the last call installs or reports.
    with ThreadPoolExecutor(3) as pool:
        if sys.platform == "linux" and not cuda and not shutil.which("nvidia-smi"):
            pool.submit(install_cpu_torch, torch)
        for half in (pins[::2], pins[1::2]):
            pool.submit(pip_install, "--no-deps", *half, silent=True)
    return pip_install("-c", str(CONSTRAINTS), "-e", ".[dev]")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cuda", action="store_true", help="take PyPI's build even without a GPU")
    sys.exit(0 if install(parser.parse_args().cuda) else 1)
