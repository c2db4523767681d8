"""What TR 38.901 fixes about each environment. Importing this module does not load Sionna."""

from typing import Literal, NamedTuple

EnvironmentName = Literal["umi", "uma", "indoor_office"]
CARRIERS_HZ = (0.5e9, 100e9)
USER_HEIGHT_M = 1.5


class Environment(NamedTuple):
    """Heights and ranges are those of table 7.4.1-1, and decorrelations those of 7.6.3.1-2."""

    indoor: bool
    bs_height_m: float
    surface_height_m: float  # our default, as the standard has no surface
    heights_m: tuple[float, float]  # of a terminal; indoors, up to the ceiling
    distances_m: tuple[float, float]  # along the ground outdoors, and straight indoors
    cluster_decorrelation_m: float  # in sight, which is the shorter one
    sight_decorrelation_m: float


ENVIRONMENTS: dict[EnvironmentName, Environment] = {
    "umi": Environment(False, 10.0, 5.0, (1.5, 22.5), (10.0, 5000.0), 12.0, 50.0),
    "uma": Environment(False, 25.0, 10.0, (1.5, 22.5), (10.0, 5000.0), 40.0, 50.0),
    "indoor_office": Environment(True, 3.0, 2.5, (1.0, 3.0), (1.0, 150.0), 10.0, 10.0),
}
