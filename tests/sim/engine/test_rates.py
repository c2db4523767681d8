from dataclasses import replace

import numpy as np
import pytest
import torch

from redris.sim import (
    Adaptive,
    Config,
    Control,
    Geometric,
    Linear,
    Log,
    Mobility,
    Movement,
    PerfectCsi,
    Periodic,
    Precoder,
    RandomDirection,
    Rate,
    Static,
    Streams,
    System,
    simulate,
)
from redris.sim.world.base import links_at
from redris.solvers import (
    NoSurface,
    Problem,
    RedrisPartial,
    RedrisSearch,
    RedrisTwoPort,
    Reflective,
)

QUIET = Config(log=Log(progress=False), duration_s=0.1, replicas=2)
STILL = replace(QUIET, mobility=RandomDirection(speed_mps=0), csi=PerfectCsi(), policy=Static())


@pytest.mark.parametrize("scheme", [RedrisPartial(), Reflective()], ids=["redris", "reflective"])
@pytest.mark.parametrize("multi_cell", [False, True])
@pytest.mark.parametrize("definition", ["sinr", "mmse"])
def test_a_still_user_gets_the_static_solvers_rate(scheme, multi_cell, definition):
    system, streams = System(ports=64, multi_cell=multi_cell), Streams(0, 0)
    config = replace(STILL, scheme=scheme, system=system, rate=Rate(definition=definition))
    config = replace(config, precision="double", replicas=1, duration_s=0.01)
    links = links_at(config.channel.start(system, config.mobility, streams), 0)
    problem = Problem(
        **{key: torch.tensor(getattr(links, key))[None] for key in ("H_bs", "H_su", "H_bu")},
        multi_cell=multi_cell,
        seeds=(int(streams.generator("solver", 24 * 500_000 // 14).integers(2**31)),),
    )
    static = float(scheme.rates(problem, scheme.solve(problem), definition).sum())
    assert simulate(config).metrics["gross_rate_bps_hz"].mean == pytest.approx(static, rel=1e-9)


def test_still_users_with_perfect_csi_favour_configuring_once():
    once, often = (
        simulate(replace(STILL, policy=policy)).metrics["net_rate_bps_hz"].mean
        for policy in (Static(), Periodic(period_ms=20))
    )
    assert once > 1.03 * often


def test_adaptive_skips_settings_that_gain_nothing():
    policy = Adaptive(max_period_ms=20)
    metrics = simulate(replace(STILL, scheme=RedrisTwoPort(), policy=policy)).metrics
    assert metrics["skipped_per_s"].mean == 50
    assert metrics["control_bits_per_s"].mean == 0


def test_a_held_setting_ages_over_centimetres_and_then_over_metres():
    # At 10 m/s a slot is 5 mm. Solving and signalling take no time worth counting.
    config = replace(
        STILL,
        scheme=RedrisPartial(),
        mobility=RandomDirection(speed_mps=10),
        control=Control(loss=0, solver_latency_ms=0, delay_ms=0, bits_per_slot=999),
        rate=Rate(window_ms=20),
        duration_s=1.0,
        replicas=16,
    )
    still = simulate(replace(config, mobility=STILL.mobility, duration_s=0.02))
    series = simulate(config).timeseries.groupby("time_s")["genie_precoder_rate_bps_hz"].mean()
    kept = series / still.metrics["genie_precoder_rate_bps_hz"].mean
    assert 0.9 < kept[0.04] < 0.99
    assert 0.87 < kept[0.1] < kept[0.04]
    assert 0.65 < kept[0.3] < kept[0.1] - 0.03
    assert 0.5 < kept[1.0] < kept[0.3] - 0.1


def test_a_held_precoder_ages_over_millimetres():
    def gross(delay_slots):
        mobility, precoder = RandomDirection(speed_mps=10), Precoder(delay_slots=delay_slots)
        config = replace(QUIET, mobility=mobility, precoder=precoder, csi=PerfectCsi())
        return simulate(config).metrics["gross_rate_bps_hz"].mean

    fresh = gross(0)
    assert fresh - 2 > gross(2) > gross(6) + 2


def test_the_same_config_gives_identical_results_and_another_seed_does_not():
    config = replace(QUIET, policy=Adaptive(), control=Control(loss=0.2))
    first = simulate(config)
    assert simulate(config).timeseries.equals(first.timeseries)
    assert simulate(replace(config, seed=1)).metrics != first.metrics


def test_a_replica_does_not_depend_on_the_number_of_replicas():
    few, many = (simulate(replace(QUIET, replicas=n)).replicas for n in (2, 5))
    np.testing.assert_allclose(few, many[:2], rtol=1e-5)


def test_every_scheme_and_policy_meets_the_same_world():
    def direct_rates(**keys):
        series = simulate(replace(QUIET, **keys)).timeseries
        return series["genie_precoder_rate_bps_hz"].to_numpy()

    bare = direct_rates(scheme=NoSurface(), policy=Static())
    for scheme in (RedrisSearch(insertion_loss_db=200), Reflective(insertion_loss_db=200)):
        assert direct_rates(scheme=scheme, policy=Adaptive()) == pytest.approx(bare, rel=1e-5)


@pytest.mark.parametrize("kind", ["mmse", "zf", "wmmse"])
@pytest.mark.parametrize("direct_paths", [0, 2])
def test_every_precoder_works_from_a_silent_start(kind, direct_paths):
    keys = {"precoder": Precoder(kind=kind), "channel": Geometric(direct_paths=direct_paths)}
    rates = simulate(replace(QUIET, **keys, warmup_s=0, duration_s=0.02)).timeseries
    assert rates["net_rate_bps_hz"].between(8, 60).all()


class FirstTwoOfThree(Mobility, Movement):
    """Three seats, of which the last is empty from `leaves_s` on."""

    def __init__(self, leaves_s):
        self.leaves_s = leaves_s

    def start(self, users, streams):
        return self

    def positions_m(self, times_s):
        return np.tile([[20.0, 5, 1.5], [30, -15, 1.5], [15, 14, 1.5]], (len(times_s), 1, 1))

    def occupants(self, times_s):
        return np.where((times_s[:, None] >= self.leaves_s) & [False, False, True], -1, [0, 1, 2])


def test_an_absent_user_gets_no_power_and_no_place_in_the_statistics():
    base = replace(STILL, scheme=NoSurface(), precision="double", replicas=1)
    pair = Linear(speed_mps=0, start_m=((20, 5), (30, -15)))
    two = simulate(replace(base, system=System(users=2), mobility=pair))
    three = simulate(replace(base, system=System(users=3), mobility=FirstTwoOfThree(0.01)))
    for name in ("net_rate_bps_hz", "outage_fraction", "p5_user_rate_bps_hz", "jain_fairness"):
        assert three.metrics[name].mean == pytest.approx(two.metrics[name].mean, rel=1e-9)
    assert three.timeseries["user_2_rate_bps_hz"].isna().all()


@pytest.mark.parametrize("multi_cell", [False, True])
def test_the_others_gain_in_the_very_slot_in_which_a_user_leaves(multi_cell):
    system, rate = System(users=3, multi_cell=multi_cell), Rate(window_ms=0.5)
    config = replace(STILL, system=system, mobility=FirstTwoOfThree(0.021), rate=rate, replicas=1)
    rates = simulate(replace(config, duration_s=0.002)).timeseries["user_0_rate_bps_hz"]
    assert rates[0] == pytest.approx(rates[1])
    assert rates[2] > rates[1] + 1e-3
