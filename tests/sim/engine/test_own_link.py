"""A link written by a user."""

import numpy as np
import pytest

from redris.sim import (
    Config,
    Delivery,
    Link,
    Log,
    Rate,
    Reception,
    Shannon,
    Streams,
    System,
    simulate,
)
from redris.sim.phy.link_checking import start_checked
from redris.solvers import NoSurface, SettingError


def link_of(function):
    class Mine(Link):
        def start(self, system, rate, streams):
            return function

    return Mine()


def run(link):
    system, log = System(users=2, ports=4), Log(progress=False, tensorboard=False)
    keys = {"scheme": NoSurface(), "duration_s": 0.02, "replicas": 1}
    return simulate(Config(link=link, system=system, log=log, **keys)).metrics


def test_it_may_write_to_what_it_is_handed():
    def deliver(reception):
        delivery = Shannon().start(System(), Rate(), Streams(0, 0))(reception)
        reception.sinrs[:], reception.occupants[:] = 0, -1
        return delivery

    mine, ours = run(link_of(deliver)), run(Shannon())
    assert all(mine[name].mean == ours[name].mean for name in ours)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (None, "start must return a function"),
        (lambda reception: reception.sinrs, "its function must return a Delivery, not a ndarray"),
    ],
)
def test_a_run_refuses_the_wrong_kind_of_answer(function, message):
    with pytest.raises(SettingError, match=f"^link=Mine: {message}"):
        run(link_of(function))


RATES, ONES = np.array([[1.0, 0]] * 3), np.ones(3, int)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"net_bps_hz": RATES.T}, r"net_bps_hz has shape \(2, 3\), but must have \(3, 2\)"),
        ({"net_bps_hz": RATES.tolist()}, "net_bps_hz must be a NumPy array, not list"),
        ({"net_bps_hz": RATES * 1j}, "net_bps_hz must hold real numbers"),
        ({"gross_bps_hz": RATES * np.nan}, "gross_bps_hz holds nan"),
        ({"gross_bps_hz": -RATES}, "gross_bps_hz holds -1"),
        ({"net_bps_hz": RATES + 1}, "net_bps_hz must be 0 for an empty seat"),
        ({"block_errors": ONES}, "give both"),
        ({"blocks": RATES, "block_errors": ONES}, r"blocks has shape \(3, 2\)"),
        ({"blocks": ONES, "block_errors": 2 * ONES}, "block_errors exceeds"),
    ],
)
def test_a_bad_delivery_is_named(fields, message):
    delivery = Delivery(**{"gross_bps_hz": RATES, "net_bps_hz": RATES} | fields)
    deliver = start_checked(link_of(lambda _: delivery), System(users=2), Rate(), Streams(0, 0))
    reception = Reception(
        slots=np.arange(3),
        sinrs=RATES[:, None],
        data_symbols=14 * ONES,
        occupants=np.array([[0, -1]] * 3),
    )
    with pytest.raises(SettingError, match=f"^link=Mine: .*{message}"):
        deliver(reception)
