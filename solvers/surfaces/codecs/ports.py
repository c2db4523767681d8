"""Codecs for a RedRIS's port connections."""

import math
from collections import defaultdict
from functools import cache

import numpy as np

from .base import Codec, Setting, bits_for, pack, unpack


def _pairs(partner: Setting) -> list[tuple[int, int]]:
    ports = np.flatnonzero(partner > np.arange(len(partner)))
    return list(zip(ports.tolist(), partner[ports].tolist(), strict=True))


class _PortCodec(Codec):
    """Port codecs lose nothing."""

    def __init__(self, ports: int) -> None:
        self._ports, self._width = ports, bits_for(ports)

    def as_decoded(self, setting: Setting, message: str, base: Setting) -> Setting:
        return setting


class PortIndices(_PortCodec):
    """Both port numbers of every connection."""

    def encode(self, setting: Setting, base: Setting | None) -> str:
        return pack((port for pair in _pairs(setting) for port in pair), self._width)

    def decode(self, message: str, base: Setting) -> Setting:
        ends = unpack(message, self._width)
        partner = np.full(self._ports, -1)
        partner[ends[::2]], partner[ends[1::2]] = ends[1::2], ends[::2]
        return partner


@cache
def _ranges(ports: int) -> dict[int, tuple[int, int, int]]:
    """Give each number of connections a range of message values: (length, first, count).

    The length tells the number of connections. Numbers that need the same length share it.
    """
    counts = [1]
    for pairs in range(ports // 2):
        counts.append(counts[-1] * math.comb(ports - 2 * pairs, 2) // (pairs + 1))
    used: dict[int, int] = defaultdict(int)
    ranges = {}
    for pairs, count in reversed(list(enumerate(counts))):
        length = bits_for(count)
        while used[length] + count > 1 << length:
            length += 1
        ranges[pairs] = length, used[length], count
        used[length] += count
    return ranges


@cache
def _starts(ports: int) -> dict[int, list[tuple[int, int]]]:
    """List the (connections, first value) of each message length, the highest value first."""
    starts: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for pairs, (length, first, _) in _ranges(ports).items():
        starts[length].insert(0, (pairs, first))
    return starts


def _highest_port(rank: int, place: int) -> int:
    """Return the largest n with C(n, place) <= rank."""
    port = place - 1
    if rank:
        # C(n, k) <= (n - (k - 1) / 2)^k / k!, so this guess is never too high.
        root = math.exp((math.log(rank) + math.lgamma(place + 1)) / place)
        port = max(port, int(root + (place - 1) / 2 - 1e-6))
    while math.comb(port + 1, place) <= rank:
        port += 1
    return port


class Enumerative(_PortCodec):
    """The setting's rank among all settings with as many connections: the fewest bits possible."""

    def encode(self, setting: Setting, base: Setting | None) -> str:
        active = np.flatnonzero(setting >= 0).tolist()
        length, first, _ = _ranges(self._ports)[len(active) // 2]
        rank = sum(math.comb(port, place + 1) for place, port in enumerate(active))
        while active:
            choice = active.index(int(setting[active.pop(0)]))
            rank = rank * len(active) + choice
            del active[choice]
        return pack([first + rank], length)

    def decode(self, message: str, base: Setting) -> Setting:
        value = int(message or "0", 2)
        pairs, first = next(each for each in _starts(self._ports)[len(message)] if each[1] <= value)
        rank = value - first
        choices = []
        for candidates in range(1, 2 * pairs, 2):
            rank, choice = divmod(rank, candidates)
            choices.append(choice)
        active: list[int] = []
        for place in range(2 * pairs, 0, -1):
            port = _highest_port(rank, place)
            rank -= math.comb(port, place)
            active.insert(0, port)
        partner = np.full(self._ports, -1)
        for choice in reversed(choices):
            port, mate = active.pop(0), active.pop(choice)
            partner[port], partner[mate] = mate, port
        return partner


class PortChanges(_PortCodec):
    """A flag, then the edits to `base` or the enumerative message, whichever is shorter.

    The edit (i, j) connects two ports and frees their old partners, and (i, i) opens a connection.
    """

    def __init__(self, ports: int) -> None:
        super().__init__(ports)
        self._whole = Enumerative(ports)

    def encode(self, setting: Setting, base: Setting | None) -> str:
        whole = "0" + self._whole.encode(setting, None)
        if base is None:
            return whole
        made = [(i, j) for i, j in _pairs(setting) if base[i] != j]
        opened = [(i, i) for i, j in _pairs(base) if setting[i] < 0 and setting[j] < 0]
        edits = "1" + pack((port for edit in made + opened for port in edit), self._width)
        return min(whole, edits, key=len)

    def decode(self, message: str, base: Setting) -> Setting:
        if message[0] == "0":
            return self._whole.decode(message[1:], base)
        partner, ends = base.copy(), unpack(message[1:], self._width)
        for i, j in zip(ends[::2], ends[1::2], strict=True):
            for port in (i, j):
                if partner[port] >= 0:
                    partner[[port, partner[port]]] = -1
            if i != j:
                partner[i], partner[j] = j, i
        return partner
