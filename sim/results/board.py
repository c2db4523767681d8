"""TensorBoard curves over simulated time, as means over replicas. A step is a millisecond."""

import math
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from torch.utils.tensorboard import SummaryWriter

from .meter import Columns

_MOST_POINTS = 500
_TAGS = {
    "gross_rate_bps_hz": "rate/gross_bps_hz",
    "net_rate_bps_hz": "rate/net_bps_hz",
    "overhead_fraction": "overhead/total_fraction",
    "pilot_fraction": "overhead/pilot_fraction",
    "sounding_fraction": "overhead/sounding_fraction",
    "acquisition_fraction": "overhead/acquisition_fraction",
    "control_fraction": "overhead/control_fraction",
    "switching_fraction": "overhead/switching_fraction",
    "control_bits_per_s": "surface/control_bits_per_s",
    "setting_age_ms": "surface/setting_age_ms",
    "csi_age_ms": "surface/csi_age_ms",
    "csi_error": "surface/csi_error",
}


class Board:
    def __init__(self, folder: Path, windows: int, window_ms: float) -> None:
        self._writer = SummaryWriter(str(folder))
        self._stride = max(math.ceil(windows / _MOST_POINTS), math.ceil(1 / window_ms))
        self._waiting: Columns = {}

    def add(self, replicas: list[Columns]) -> None:
        """Take each replica's next rows of the time series."""
        for name in replicas[0]:
            if name == "time_s" or name in _TAGS or name.startswith("user_"):
                rows = np.stack([columns[name] for columns in replicas], axis=1)
                self._waiting[name] = np.concatenate([self._waiting.get(name, rows[:0]), rows])
        while len(self._waiting["time_s"]) >= self._stride:
            self._write_point()
        self._writer.flush()

    def add_picture(self, tag: str, figure: Figure, time_s: float) -> None:
        self._writer.add_figure(f"world/{tag}", figure, round(time_s * 1e3), close=False)

    def close(self) -> None:
        if len(self._waiting.get("time_s", ())):
            self._write_point()
        self._writer.close()

    def _write_point(self) -> None:
        point = {name: rows[: self._stride] for name, rows in self._waiting.items()}
        self._waiting = {name: rows[self._stride :] for name, rows in self._waiting.items()}
        step = math.ceil(round(point.pop("time_s")[-1, 0] * 1e3, 6))
        for name, rows in point.items():
            if (defined := rows[~np.isnan(rows)]).size:
                tag = _TAGS.get(name, f"user_net_rate/{name.replace('_rate', '')}")
                self._writer.add_scalar(tag, defined.mean(), step)
