"""Option types and checks that several schemes share."""

from typing import Annotated, Literal

from pydantic import Field

from ..settings import SettingError

Objective = Literal["mse", "rate"]
PhaseBits = Annotated[int, Field(ge=1, le=16)]


def check_even(active_ports: int | None) -> None:
    if active_ports is not None and (active_ports < 2 or active_ports % 2):
        remedy = "ports connect in pairs; use an even number, 2 or more"
        raise SettingError("active_ports", active_ports, remedy)


def check_ceiling(active_ports: int, ports: int) -> None:
    if active_ports > ports:
        remedy = f"the surface has {ports} ports; use at most {ports - ports % 2}"
        raise SettingError("active_ports", active_ports, remedy)


def check_full_pairing(ports: int) -> None:
    if ports % 2:
        remedy = "this scheme pairs every port; use an even number"
        raise SettingError("system.ports", ports, remedy)
