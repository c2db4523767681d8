"""Control messages that ask the surface for something other than a switch."""

from ..base.clock import Process, nanoseconds
from .control import ControlLink
from .controller import Fragment
from .journal import Event, Sample


class CommandLink(ControlLink):
    """A command is sent, lost, acknowledged and charged as a setting is, but needs no guard."""

    def command(self, message: str) -> Process[bool]:
        """Send a command, and return whether all of it was acknowledged."""
        pieces, sequence = self._pieces(message), next(self._sequences)
        waiting = [Fragment(sequence, n, len(pieces), bits) for n, bits in enumerate(pieces)]
        flight_ns = nanoseconds(self.control.delay_ms) + nanoseconds(self.control.jitter_ms)
        for attempt in range(self.control.max_retries + 1):
            yield self._until(self.clock.next_boundary_ns(self._now_ns))
            heard = yield from self._send(waiting, repeated=attempt > 0)
            sent_ns = self._now_ns
            yield self._until(self.clock.next_boundary_ns(sent_ns + flight_ns))
            learnt = yield from self._acknowledge(waiting, heard, sent_ns)
            waiting = [fragment for fragment in waiting if fragment not in learnt]
            if not waiting:
                return True
        self.journal.events.append(Event("fail", self._now_ns, self._now_ns))
        self.journal.samples.append(Sample("failures", self._now_ns))
        return False
