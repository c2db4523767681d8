from dataclasses import replace

import numpy as np
import pytest

from redris.sim import Geometric, KappaCsi, PerfectCsi, PilotCsi, Streams, System
from redris.sim.phy.error_models import modelled_estimate
from redris.sim.world.drops import draw_drop

SYSTEM = System(ports=1024)
LINKS = draw_drop(SYSTEM, Geometric(), Streams(0, 0))


def column_power(H):
    return np.mean(abs(H) ** 2, axis=0)


@pytest.mark.parametrize(
    ("csi", "ports", "symbols"),
    [
        (KappaCsi(), 256, 32),
        (KappaCsi(), 4, 5),
        (KappaCsi(path_budget=3), 64, 36),
        (PerfectCsi(acquisition="full"), 256, 257),
        (PilotCsi(repetitions=4), 256, 128),
    ],
)
def test_acquisition_cost(csi, ports, symbols):
    assert csi.acquisition_symbols(ports) == symbols


@pytest.mark.parametrize("scale", ["link_power", "path_loss"])
def test_kappa_error_is_scaled_for_each_user(scale):
    csi = KappaCsi(kappa=0.8, error_scale=scale)
    estimate = csi.estimate(LINKS, SYSTEM, np.random.default_rng(0))
    reference = column_power(LINKS.H_su) if scale == "link_power" else LINKS.path_gains[1]
    assert column_power(estimate.H_su - 0.8 * LINKS.H_su) / reference == pytest.approx(0.36, 0.1)
    reference = column_power(LINKS.H_bs) if scale == "link_power" else LINKS.path_gains[0]
    error = column_power(estimate.H_bs - 0.8 * LINKS.H_bs)
    assert error.mean() / reference.mean() == pytest.approx(0.36, 0.03)


def test_a_calibrated_bs_link_has_no_error():
    estimate = KappaCsi().estimate(LINKS, SYSTEM, np.random.default_rng(0), calibrated=True)
    assert np.array_equal(estimate.H_bs, LINKS.H_bs)
    assert not estimate.errors.bs.any()
    assert not np.array_equal(estimate.H_bu, LINKS.H_bu)


def test_pilot_error_is_that_of_least_squares_on_transmitted_pilots():
    system, rng = System(users=1, ports=16), np.random.default_rng(0)
    links = draw_drop(system, Geometric(), Streams(0, 0))
    patterns = np.fft.fft(np.eye(17))
    # One symbol a pattern: the direct link, and each element through H_bs, on every antenna.
    design = np.concatenate([np.hstack([np.eye(32), links.H_bs.T * p[1:]]) for p in patterns])
    noise = rng.standard_normal((len(design), 2000, 2)) @ [1, 1j] * np.sqrt(1e-13 / 2)
    errors = np.linalg.lstsq(np.sqrt(10**-0.7 * 12) * design, noise, rcond=None)[0]
    stated = PilotCsi(acquisition="full").errors(links, system, 1.0)
    assert np.mean(abs(errors[:32]) ** 2) / stated.bu == pytest.approx(1, abs=0.03)
    assert 1 / np.mean(1 / column_power(errors[32:].T)) / stated.su == pytest.approx(1, abs=0.03)


def test_pilots_buy_accuracy_and_insertion_loss_costs_it():
    def variance(amplitude=1.0, **keys):
        return PilotCsi(**keys).errors(LINKS, SYSTEM, amplitude).su[0]

    assert variance(repetitions=4) / variance() == pytest.approx(0.25)
    assert variance(pilot_power_dbm=33) / variance() == pytest.approx(0.1)
    assert variance(amplitude=0.5) / variance() == pytest.approx(4)


BAND = System(ports=1024, subbands=3)


def band_errors(csi):
    links = draw_drop(BAND, Geometric(), Streams(0, 0))
    estimate = modelled_estimate(csi, links, BAND, np.random.default_rng(0), amplitude=1.0)
    return links, estimate.errors, estimate.H_su - estimate.errors.gain * links.H_su


def test_each_subband_has_an_error_of_its_own_at_its_own_level():
    links, errors, wrong = band_errors(KappaCsi(kappa=0.8))
    np.testing.assert_allclose(errors.su, 0.36 * np.mean(abs(links.H_su) ** 2, axis=1))
    np.testing.assert_allclose(np.mean(abs(wrong) ** 2, axis=1), errors.su, rtol=0.15)
    assert abs(np.corrcoef(wrong[0, :, 0], wrong[1, :, 0])[0, 1]) < 0.1

    links, errors, wrong = band_errors(PilotCsi(pilot_length=None))
    # 23 dBm against -100 dBm, on a third of 1,000 subcarriers, in 40 symbols.
    direct = 10**-12.3 / 333 / 40
    heard = np.sum(abs(links.H_bs) ** 2, axis=(1, 2)) / 1024
    np.testing.assert_allclose(errors.bu, np.full((3, 4), direct))
    np.testing.assert_allclose(np.mean(abs(wrong) ** 2, axis=(1, 2)), direct / heard, rtol=0.1)


def test_subbands_whose_estimates_differ_in_gain_are_brought_to_one():
    class Fading(KappaCsi):
        def errors(self, links, system, amplitude):
            return replace(super().errors(links, system, amplitude), gain=next(gains))

    gains = iter([0.2, 0.9, 0.5])
    _, errors, wrong = band_errors(Fading(kappa=0.99))
    assert errors.gain == 0.9
    np.testing.assert_allclose(np.mean(abs(wrong) ** 2, axis=1), errors.su, rtol=0.15)
