"""The whole config of one job."""

from dataclasses import field
from pathlib import Path
from typing import Literal

from pydantic import NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from ...solvers import RedrisSearch
from ...solvers.schemes.base import Scheme
from ...solvers.settings import settings
from ..base.sections import Control, Log, Precoder, Rate
from ..base.system import System
from ..phy.csi import Csi, KappaCsi
from ..protocol.policies import Periodic, Policy
from ..world.base import Channel, Mobility
from ..world.geometric import Geometric
from ..world.motion import RandomDirection


@settings
class Config:
    """One job. The fields are the command line's keys.

    `duration_s` is the measured time, which follows `warmup_s`. None means 2 s, or what an input
    file holds.
    """

    task: Literal["simulate", "snapshot", "solve", "inspect"] = "simulate"
    scheme: Scheme = field(default_factory=RedrisSearch)
    system: System = field(default_factory=System)
    mobility: Mobility = field(default_factory=RandomDirection)
    channel: Channel = field(default_factory=Geometric)
    policy: Policy = field(default_factory=Periodic)
    csi: Csi = field(default_factory=KappaCsi)
    precoder: Precoder = field(default_factory=Precoder)
    control: Control = field(default_factory=Control)
    rate: Rate = field(default_factory=Rate)
    log: Log = field(default_factory=Log)
    duration_s: PositiveFloat | None = None
    warmup_s: NonNegativeFloat = 0.02
    replicas: PositiveInt = 8
    seed: NonNegativeInt = 0
    device: str = "cpu"
    precision: Literal["single", "double"] = "single"
    threads: PositiveInt = 1
    memory_budget_mb: PositiveFloat = 2000.0
    input: str | Path | None = None
    output: str | Path | None = None
    # The `name` that a YAML file gave to a class, by the class's import path.
    _names: dict[str, str] = field(default_factory=dict, compare=False, repr=False)
