import numpy as np
import pytest

from redris.sim import Adaptive, Observation, Offer, Periodic, RateDrop
from redris.sim.protocol.observation import RateHistory

MS = 1_000_000


def observe(now_ns, rate=lambda t_ms: 30 + 0 * t_ms, **keys):
    ends_ns = np.arange(MS / 2, now_ns + 1, MS / 2)
    history = RateHistory().extended(ends_ns, rate(ends_ns / MS), np.ones(len(ends_ns)))
    known = {"last_trigger_ns": 0, "last_switch_ns": 0, "last_cost_ns": MS, "users_changed": False}
    return Observation(now_ns=now_ns, _history=history, **known | keys)


def first_trigger_ms(policy, rate, **keys):
    now_ns = MS
    while wait_ns := policy.wait_ns(observe(now_ns, rate, **keys)):
        now_ns += wait_ns
    return now_ns / MS


def test_periodic_keeps_to_its_grid():
    policy = Periodic(period_ms=10)
    assert policy.wait_ns(observe(14 * MS, last_trigger_ns=11 * MS)) == 6 * MS
    assert policy.wait_ns(observe(23 * MS, last_trigger_ns=11 * MS)) == 0


def test_rate_drop_waits_for_the_threshold_and_the_hold_off():
    def step(t_ms):
        return np.where(t_ms <= 40, 30.0, 24.0)

    assert first_trigger_ms(RateDrop(threshold=0.15), step) == 45
    assert first_trigger_ms(RateDrop(threshold=0.15, hold_off_ms=70), step) == 70
    assert RateDrop(threshold=0.25).wait_ns(observe(100 * MS, step)) > 0


def test_adaptive_misses_a_fade_between_two_looks():
    def fade(t_ms):
        return np.where((t_ms > 8) & (t_ms < 14), 1.0, 30.0)

    assert first_trigger_ms(Adaptive(max_period_ms=200), fade) < 14
    assert first_trigger_ms(Adaptive(max_period_ms=200, shortest_look_ms=25), fade) == 200


@pytest.mark.parametrize("life_ms", [300, 3000, 30_000])
@pytest.mark.parametrize("cost_ms", [1, 10])
def test_adaptive_finds_the_best_period_of_a_known_decay(life_ms, cost_ms):
    def net_rate(period_ms):
        return life_ms * (1 - np.exp(-period_ms / life_ms)) / (period_ms + cost_ms)

    chosen_ms = first_trigger_ms(
        Adaptive(max_period_ms=5000),
        lambda t_ms: np.exp(-t_ms / life_ms),
        last_cost_ns=cost_ms * MS,
    )
    periods_ms = np.arange(1.0, 5000)
    assert 0.6 < chosen_ms / periods_ms[net_rate(periods_ms).argmax()] < 2
    assert net_rate(chosen_ms) > 0.97 * net_rate(periods_ms).max()


def test_adaptive_leaves_a_steady_rate_alone_until_its_longest_period():
    assert first_trigger_ms(Adaptive(max_period_ms=700), lambda t_ms: 30 + 0 * t_ms) == 700


@pytest.mark.parametrize("policy", [Adaptive(), RateDrop()])
def test_a_newcomer_triggers_a_reconfiguration(policy):
    assert policy.wait_ns(observe(50 * MS)) > 0
    assert policy.wait_ns(observe(50 * MS, users_changed=True)) == 0


def test_adaptive_sends_only_what_repays_its_air_time():
    def worth(gain):
        rates = {"new_rate_bps_hz": 30 + gain, "current_rate_bps_hz": 30}
        return Adaptive().worth_sending(Offer(**rates, cost_ns=MS, interval_ns=100 * MS))

    assert worth(0.31)
    assert not worth(0.29)


def test_a_long_history_is_bounded_and_still_gives_means():
    history = RateHistory()
    for first in range(0, 200_000, 400):
        slots = np.arange(first, first + 400.0)
        history = history.extended(slots + 1, slots, np.ones(400))
    assert len(history.totals) <= 4096
    assert history.mean(199_990, 200_000) == pytest.approx(199_994.5)
    assert history.mean(50_000, 150_000) == pytest.approx(100_000, rel=1e-3)
    assert history.mean(300_000, 400_000) is None
