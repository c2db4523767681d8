"""The simulated alternatives all at once, with users who come and go."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from redris.sim import Config, Log, Rate, Trace, TrackerCsi, simulate
from redris.solvers import Codebook, RedrisSearch, Reflective

PLAZA = Path(__file__).parents[3] / "examples/plaza.csv"
STREET = Config(scenario="urban_micro")
CROWD = replace(
    STREET,
    system=replace(STREET.system, users=14, ports=16, bs_antennas=8, subbands=2, tx_power_dbm=50),
    mobility=Trace(path=PLAZA),
    csi=TrackerCsi(pilot_length=None),
    precoder=replace(STREET.precoder, kind="scheduled"),
    rate=Rate(samples_per_slot=2),
    duration_s=0.02,
    replicas=1,
    log=Log(progress=False, events=True),
)


@pytest.mark.parametrize("scheme", [RedrisSearch(active_ports=4), Reflective(), Codebook()])
def test_a_scheduled_crowd_in_the_street(scheme):
    result = simulate(replace(CROWD, scheme=scheme))
    mean = {name: estimate.mean for name, estimate in result.metrics.items()}
    assert "switch" in set(result.events["event"])
    # No block beats Shannon's limit under an exact precoder.
    assert 0.5 < mean["net_rate_bps_hz"] < mean["genie_precoder_rate_bps_hz"]
    causes = ("sounding", "acquisition", "control", "switching")
    assert sum(mean[f"{cause}_fraction"] for cause in causes) == pytest.approx(
        mean["overhead_fraction"]
    )
    seats = result.timeseries.filter(regex=r"^user_\d+_rate").to_numpy()
    assert np.isnan(seats).any()
    np.testing.assert_allclose(np.nansum(seats, axis=1), result.timeseries["net_rate_bps_hz"])
