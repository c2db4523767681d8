"""The slow loop. The base station holds no reference to the world: it is handed measurements."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import simpy

from ...solvers.schemes.base import Scheme
from ...solvers.settings import SettingError
from ...solvers.surfaces.codecs.base import Codec, Setting
from ..base.clock import Clock, Process
from ..phy.transmitter import Precoding, Transmitter
from .acquisition import Acquirer, Acquisition, Measurements
from .control import ControlLink
from .fast_loop import FastLoop
from .journal import Event, Journal, Sample
from .ledger import Ledger
from .observation import Observation, Offer, RateHistory
from .policies import Policy


@dataclass(frozen=True, kw_only=True)
class Request:
    """A solve: `previous` is the acquisition before, and `start` the setting believed in force."""

    acquisition: Acquisition
    previous: Acquisition | None
    start: Setting | None


@dataclass(frozen=True)
class Answer:
    setting: Setting
    precoding: Precoding


@dataclass(kw_only=True)
class Station:
    env: simpy.Environment
    scheme: Scheme
    policy: Policy
    solver_latency_ns: int
    clock: Clock
    transmitter: Transmitter
    measurements: Measurements
    acquirer: Acquirer
    solve: Callable[[Request], simpy.Event]
    codec: Codec
    link: ControlLink
    fast_loop: FastLoop | None  # Cells have no precoder.
    ledger: Ledger
    journal: Journal
    # None while the surface's setting is unknown, so that the next message stands alone.
    _acknowledged: Setting | None = None
    _last_acquisition: Acquisition | None = None
    _last_trigger_ns: int | None = None
    _last_switch_ns: int = 0
    _last_cost_ns: int = 0

    def run(self) -> Process[None]:
        """Ask the policy, then wait or reconfigure. One reconfiguration is in flight at a time."""
        while (wait_ns := self._ask_policy()) is not None:
            if wait_ns == 0:
                yield from self._reconfigure()
            resume_ns = self.clock.next_boundary_ns(self._now_ns + wait_ns)
            yield self.env.timeout(resume_ns - self._now_ns)

    def _ask_policy(self) -> int | None:
        wait_ns = self.policy.wait_ns(self._observe())
        if wait_ns is None or wait_ns == math.inf:
            return None
        try:
            return max(0, math.ceil(wait_ns))
        except (TypeError, ValueError, OverflowError):
            name = type(self.policy).__name__
            remedy = f"wait_ns returned {wait_ns!r}; return a number of nanoseconds, or None"
            raise SettingError("policy", name, remedy) from None

    def _reconfigure(self) -> Process[None]:
        """Measure, solve, signal, switch."""
        began_ns, booked_symbols = self._now_ns, self.ledger.booked_symbols
        acquisition = yield from self.acquirer.acquire(self._expected_service_ns())
        answer = yield from self._solve(acquisition)
        message = self.codec.encode(answer.setting, self._acknowledged)
        answer = self._as_decoded(answer, message, acquisition)

        def at_instant(slot: int) -> None:
            self._last_switch_ns = self._now_ns
            precoding = answer.precoding if self.scheme.needs_csi else None
            self.acquirer.expect(slot, None)
            if self.fast_loop is not None:
                self.fast_loop.switch(slot, precoding, acquisition.occupants)

        if self._worth_sending(answer, message, acquisition, began_ns):
            delivered = yield from self.link.deliver(message, began_ns, at_instant)
            self._acknowledged = answer.setting if delivered else None
            known_from_ns = self.clock.next_boundary_ns(self._now_ns)
            self.acquirer.expect(known_from_ns // self.clock.slot_ns, self._acknowledged)
        else:
            self._last_switch_ns = self._now_ns
            self.journal.events.append(Event("skip", self._now_ns, self._now_ns))
            self.journal.samples.append(Sample("skipped", self._now_ns))
            # A skip that took no time must not be repeated at the same instant.
            yield self.env.timeout(int(self._now_ns == began_ns))
        self._last_trigger_ns, self._last_acquisition = began_ns, acquisition
        self._last_cost_ns = self.clock.symbols_ns(self.ledger.booked_symbols - booked_symbols)

    def _expected_service_ns(self) -> tuple[int, int]:
        """The next setting should take as long to arrive as the last one, and last as long."""
        if self._last_trigger_ns is None:
            return (self._now_ns + self.solver_latency_ns,) * 2
        start_ns = self._now_ns + self._last_switch_ns - self._last_trigger_ns
        return start_ns, start_ns + self._now_ns - self._last_trigger_ns

    def _solve(self, acquisition: Acquisition) -> Process[Answer]:
        previous, start = self._last_acquisition, self._acknowledged
        answer: Answer = yield self.solve(
            Request(acquisition=acquisition, previous=previous, start=start)
        )
        end_ns = self._now_ns + self.solver_latency_ns
        self.journal.events.append(Event("solve", self._now_ns, end_ns))
        yield self.env.timeout(self.solver_latency_ns)
        return answer

    def _as_decoded(self, answer: Answer, message: str, acquisition: Acquisition) -> Answer:
        """After a lossy codec, the precoder must fit what the surface will really set."""
        base = answer.setting if self._acknowledged is None else self._acknowledged
        setting = self.codec.as_decoded(answer.setting, message, base)
        if self.scheme.surface_type.same_setting(setting, answer.setting):
            return Answer(setting, answer.precoding)
        return Answer(setting, self._predict(acquisition, setting)[0])

    def _worth_sending(
        self, answer: Answer, message: str, acquisition: Acquisition, began_ns: int
    ) -> bool:
        current = self._acknowledged
        comparable = self.policy.measures and self.scheme.needs_csi
        if not comparable or current is None or self._last_trigger_ns is None:
            return True
        offer = Offer(
            new_rate_bps_hz=self._predict(acquisition, answer.setting)[1],
            current_rate_bps_hz=self._predict(acquisition, current)[1],
            cost_ns=self.link.cost_ns(message),
            interval_ns=began_ns - self._last_trigger_ns,
        )
        return self.policy.worth_sending(offer)

    def _predict(self, acquisition: Acquisition, setting: Setting) -> tuple[Precoding, float]:
        return self.transmitter.predict(acquisition.estimate, setting, acquisition.occupants >= 0)

    def _observe(self) -> Observation:
        history, changed = RateHistory(), False
        if self.policy.measures and self._last_acquisition is not None:
            history, occupants = (
                self.measurements.rate_history(),
                self.measurements.occupants(self._now_ns),
            )
            changed = bool(
                ((occupants != self._last_acquisition.occupants) & (occupants >= 0)).any()
            )
        return Observation(
            now_ns=self._now_ns,
            last_trigger_ns=self._last_trigger_ns,
            last_switch_ns=self._last_switch_ns,
            last_cost_ns=self._last_cost_ns,
            users_changed=changed,
            _history=history,
        )

    @property
    def _now_ns(self) -> int:
        return int(self.env.now)
