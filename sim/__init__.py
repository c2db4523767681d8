"""The simulator's Python interface. Each name loads on first use, so that importing is quick."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api import Result, simulate
    from .base.errors import InputError
    from .base.sections import Control, Log, Precoder, Rate
    from .base.streams import Streams
    from .base.system import System
    from .config.run import Config
    from .files.matrices.keys import Matrices
    from .files.scenes.deepmimo import import_deepmimo
    from .files.scenes.sionna import write_sionna_paths
    from .phy.csi import KappaCsi, PerfectCsi, PilotCsi
    from .protocol.observation import Observation, Offer
    from .protocol.policies import Adaptive, Genie, Periodic, Policy, RateDrop, Static
    from .report.table import load_results
    from .results.outcome import Estimate
    from .tasks.export import export_paths
    from .world.base import Mobility, Movement
    from .world.geometric import Geometric
    from .world.motion import GaussMarkov, Linear, RandomDirection, RandomWaypoint
    from .world.raytraced.channel import Raytraced
    from .world.traces.mobility import Trace

_HOMES = {
    "api": ("Result", "simulate"),
    "config.run": ("Config",),
    "base.sections": ("Control", "Log", "Precoder", "Rate"),
    "base.system": ("System",),
    "base.errors": ("InputError",),
    "phy.csi": ("KappaCsi", "PerfectCsi", "PilotCsi"),
    "protocol.observation": ("Observation", "Offer"),
    "protocol.policies": ("Adaptive", "Genie", "Periodic", "Policy", "RateDrop", "Static"),
    "report.table": ("load_results",),
    "results.outcome": ("Estimate",),
    "world.base": ("Mobility", "Movement"),
    "world.geometric": ("Geometric",),
    "world.motion": ("GaussMarkov", "Linear", "RandomDirection", "RandomWaypoint"),
    "world.raytraced.channel": ("Raytraced",),
    "files.matrices.keys": ("Matrices",),
    "files.scenes.deepmimo": ("import_deepmimo",),
    "tasks.export": ("export_paths",),
    "files.scenes.sionna": ("write_sionna_paths",),
    "base.streams": ("Streams",),
    "world.traces.mobility": ("Trace",),
}

__all__ = [
    "Adaptive",
    "Config",
    "Control",
    "Estimate",
    "GaussMarkov",
    "Genie",
    "Geometric",
    "InputError",
    "KappaCsi",
    "Linear",
    "Log",
    "Matrices",
    "Mobility",
    "Movement",
    "Observation",
    "Offer",
    "PerfectCsi",
    "Periodic",
    "PilotCsi",
    "Policy",
    "Precoder",
    "RandomDirection",
    "RandomWaypoint",
    "Rate",
    "RateDrop",
    "Raytraced",
    "Result",
    "Static",
    "Streams",
    "System",
    "Trace",
    "export_paths",
    "import_deepmimo",
    "load_results",
    "simulate",
    "write_sionna_paths",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".{home}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
