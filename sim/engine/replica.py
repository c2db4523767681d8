"""One replica: its world, its SimPy environment and the protocol between them."""

from dataclasses import dataclass, replace

import numpy as np
import simpy

from ...solvers.surfaces.codecs.base import Setting
from ..base.clock import Clock, Process
from ..base.ndarrays import Integers
from ..base.streams import Streams
from ..config.run import Config
from ..phy.csi import LinkEstimate, exact_estimate
from ..phy.transmitter import Transmitter
from ..protocol.codecs import codec_for
from ..protocol.control import ControlLink
from ..protocol.controller import Controller
from ..protocol.journal import Event, Journal, Sample
from ..protocol.observation import RateHistory
from ..protocol.policies import Genie
from ..protocol.station import Acquisition, Answer, Measurements, Request, Station
from ..world.links import Links, links_at
from .downlink import Downlink


@dataclass(frozen=True)
class Pending:
    """A solve that a replica waits for. Its process resumes when `done` succeeds."""

    request: Request
    seed: int
    done: simpy.Event


class Replica:
    def __init__(self, config: Config, index: int, transmitter: Transmitter) -> None:
        self._config, self._clock = config, Clock(config.system.slot_ns)
        self._streams = Streams(config.seed, index)
        self._env = simpy.Environment()
        self._pending: Pending | None = None
        self.world = config.channel.start(config.system, config.mobility, self._streams)
        self.journal = Journal()
        setting = config.scheme.surface_type.initial_setting(config.system.ports)
        self.downlink = Downlink(config, self.world, self._streams, transmitter, setting)
        if not config.scheme.surface_type.scatters:
            return
        if isinstance(config.policy, Genie):
            self._env.process(self._genie(config.policy.sample_slots(self._clock.slot_ns)))
        else:
            self._env.process(self._build_station(transmitter, setting).run())

    def advance(self, horizon_ns: int) -> Pending | None:
        """Run the events before `horizon_ns`, stopping early at a solve."""
        while self._pending is None and self._env.peek() < horizon_ns:
            self._env.step()
        pending, self._pending = self._pending, None
        return pending

    def _build_station(self, transmitter: Transmitter, setting: Setting) -> Station:
        config, downlink = self._config, self.downlink
        codec = codec_for(config.scheme, config.control, config.system.layout)
        link = ControlLink(
            env=self._env,
            control=config.control,
            clock=self._clock,
            guard_symbols=config.system.guard_symbols,
            ledger=downlink.ledger,
            journal=self.journal,
            rng=self._streams.generator("control link"),
            controller=Controller(codec, setting),
            switch_surface=downlink.switch_surface,
        )
        measurements = Measurements(
            acquire=self._acquire,
            occupants=lambda: self._occupants(self._now_ns),
            rate_history=self._rate_history,
        )
        return Station(
            env=self._env,
            config=config,
            clock=self._clock,
            transmitter=transmitter,
            measurements=measurements,
            solve=self._solve,
            codec=codec,
            link=link,
            fast_loop=downlink.fast_loop,
            ledger=downlink.ledger,
            journal=self.journal,
        )

    def _genie(self, sample_slots: int) -> Process[None]:
        start = None
        while True:
            now_ns = self._now_ns
            truth = exact_estimate(links_at(self.world, now_ns / 1e9))
            acquisition = _acquisition(truth, self._occupants(now_ns), self._config)
            answer: Answer = yield self._solve(
                Request(acquisition=acquisition, previous=None, start=start)
            )
            start = answer.setting
            self.downlink.switch_surface(now_ns // self._clock.slot_ns, start)
            self.journal.events.append(Event("switch", now_ns, now_ns))
            self.journal.samples.append(Sample("latency_ms", now_ns, 0.0))
            yield self._env.timeout(sample_slots * self._clock.slot_ns)

    def _solve(self, request: Request) -> simpy.Event:
        seed = int(self._streams.generator("solver", self._now_ns).integers(2**31))
        self._pending = Pending(request, seed, self._env.event())
        return self._pending.done

    def _acquire(self, time_ns: int) -> Acquisition:
        config, occupants = self._config, self._occupants(time_ns)
        links = links_at(self.world, time_ns / 1e9)
        if not config.scheme.needs_csi:
            blank = Links(H_bs=0 * links.H_bs, H_su=0 * links.H_su, H_bu=0 * links.H_bu)
            return Acquisition(exact_estimate(blank), occupants)
        rng = self._streams.generator("acquisition", time_ns)
        estimate = config.csi.estimate(
            links, config.system, rng, amplitude=config.scheme.amplitude, calibrated=True
        )
        acquisition = _acquisition(estimate, occupants, config)
        H_su = acquisition.estimate.H_su
        error, power = (np.linalg.norm(H) ** 2 for H in (H_su - links.H_su, links.H_su))
        if power > 0:
            self.journal.samples.append(Sample("csi_error", self._now_ns, float(error / power)))
        return acquisition

    def _rate_history(self) -> RateHistory:
        self.downlink.score_until(self._now_ns // self._clock.slot_ns)
        return self.downlink.history

    def _occupants(self, time_ns: int) -> Integers:
        occupants: Integers = self.downlink.occupants(np.array([time_ns / 1e9]))[0]
        return occupants

    @property
    def _now_ns(self) -> int:
        return int(self._env.now)


def _acquisition(estimate: LinkEstimate, occupants: Integers, config: Config) -> Acquisition:
    """An empty seat sends no pilots, and with several cells its base station is silent."""
    present, errors = occupants >= 0, estimate.errors
    if not present.all():
        sending = present if config.system.multi_cell else np.ones(len(estimate.H_bu), bool)
        estimate = LinkEstimate(
            H_bs=estimate.H_bs * sending,
            H_su=estimate.H_su * present,
            H_bu=estimate.H_bu * present * sending[:, None],
            errors=replace(errors, su=errors.su * present, bu=errors.bu * present),
        )
    return Acquisition(estimate, occupants)
