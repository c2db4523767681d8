"""The feedback loops of link adaptation and retransmission, as one compiled pass over slots.

All state is in the arrays that the pass is handed, so slots may come in any portions. With a
feedback delay of D slots, what happens in slot t waits at index t mod D of a ring.
"""

import math
from typing import Any

import numpy as np

from ....solvers.kernels.compiling import compiler
from ...base.ndarrays import Floats, Integers
from .formats import Records
from .tables import SINR_STEP_DB, SINRS_DB

# `first` and `waiting` locate the seat's failed blocks in its ring of them.
SEAT = np.dtype(
    [(name, "i8") for name in ("occupant", "first", "waiting", "sent_bits", "dropped_bits")]
    + [("offset_db", "f8")]
)
# `sinr` is the effective SINR of all copies so far, and `size` is symbols times subbands.
BLOCK = np.dtype(
    [(name, "i8") for name in ("bits", "code_blocks", "curve", "mcs", "size", "copies", "due")]
    + [("sinr", "f8")]
)
# `at_limit` marks a step towards an MCS that does not exist.
FEEDBACK = np.dtype([("served", "i8"), ("at_limit", "i8"), ("step_db", "f8")])

_LOWEST_DB = float(SINRS_DB[0])

compiled = compiler(error_model="numpy")


@compiled
def effective_sinr(sinrs: Floats, beta: float) -> float:
    """Return -beta ln(mean(exp(-SINR / beta))) over the positive `sinrs` [S]."""
    least, total, count = math.inf, 0.0, 0
    for sinr in sinrs:
        if 0 < sinr < least:
            least = sinr
    for sinr in sinrs:
        if sinr > 0:
            # Relative to the least SINR, the sum cannot underflow.
            total += math.exp((least - sinr) / beta)
            count += 1
    return least - beta * math.log(total / count)


@compiled
def failure_probability(curve: Floats, code_blocks: int, sinr: float) -> float:
    point = (10 * math.log10(sinr) - _LOWEST_DB) / SINR_STEP_DB
    nearest = int(min(max(point + 0.5, 0.0), len(curve) - 1.0))
    return 1 - math.pow(1 - curve[nearest], code_blocks)


@compiled
def _choose(
    formats: Records, betas: Floats, report: Floats, offset_db: float
) -> tuple[int, bool, bool]:
    """Return the MCS, or -1 if no block fits, and whether it is the lowest and the highest."""
    lowest = 0
    while lowest < len(formats) and formats[lowest]["bits"] == 0:
        lowest += 1
    if lowest == len(formats):
        return -1, True, True
    bound = 0.0
    for sinr in report:
        bound = max(bound, sinr)
    if bound == 0:
        return lowest, True, True
    margin, highest = 10 ** (offset_db / 10), True
    for mcs in range(len(formats) - 1, lowest, -1):
        needed = formats[mcs]["needed_sinr"] * margin
        # The effective SINR falls with beta, so each one bounds those of all lower schemes.
        if bound >= needed:
            bound = effective_sinr(report, betas[mcs])
            if bound >= needed:
                return mcs, False, highest
        highest = highest and needed == math.inf
    return lowest, True, highest


@compiled
def _gain(sinr: float, beta: float, copies: float) -> float:
    """Return the effective SINR added by `copies` of a block, of which the last may be partial."""
    whole = math.floor(copies)
    return whole * sinr - beta * math.log1p((copies - whole) * math.expm1(-sinr / beta))


@compiled
def _adapt(seat: Any, heard: Any) -> None:
    """A step that cannot change the MCS moves the offset only towards 0, so it never winds up."""
    before = seat["offset_db"]
    after = before + heard["step_db"]
    if heard["at_limit"]:
        after = min(max(after, min(before, 0.0)), max(before, 0.0))
    seat["offset_db"] = after


@compiled
def transmit(
    first_slot: int,
    sinrs: Floats,
    data_symbols: Integers,
    occupants: Integers,
    draws: Floats,
    formats: Records,
    betas: Floats,
    curves: Floats,
    up_db: float,
    down_db: float,
    max_retransmissions: int,
    seats: Records,
    failed: Records,
    feedback: Records,
    reports: Floats,
    delivered_bits: Floats,
    counts: Integers,
) -> None:
    """Add to `delivered_bits` [T, M], and to `counts` [2, T] of new blocks and of their failures.

    `sinrs` is [M, T, S], and `draws` [T, M] is uniform. The state is `seats` [M], the rings
    `failed` and `feedback` [M, D], and `reports` [M, D + 1, S], whose last is the one in force.
    """
    users, slots, samples = sinrs.shape
    delay, subbands = feedback.shape[1], formats.shape[1] - 1
    for m in range(users):
        seat, report = seats[m], reports[m, delay]
        for t in range(slots):
            if occupants[t, m] != seat["occupant"]:
                for place in range(seat["first"], seat["first"] + seat["waiting"]):
                    seat["dropped_bits"] += failed[m, place % delay]["bits"]
                for place in range(delay):
                    feedback[m, place]["served"] = 0
                for s in range(samples):
                    report[s] = 0
                seat["occupant"], seat["waiting"], seat["offset_db"] = occupants[t, m], 0, 0.0

            slot, served = first_slot + t, 0
            heard, on_its_way = feedback[m, slot % delay], reports[m, slot % delay]
            if heard["served"]:
                _adapt(seat, heard)
            for s in range(samples):
                if heard["served"]:
                    report[s] = on_its_way[s]
                on_its_way[s] = sinrs[m, t, s]
                served += sinrs[m, t, s] > 0
            width = (served * subbands + samples - 1) // samples
            size = data_symbols[t] * width
            heard["served"], heard["step_db"] = size > 0, 0.0
            if size == 0:
                continue

            # The block is built at the end of the queue, where it stays if it fails.
            oldest = failed[m, seat["first"]]
            end = (seat["first"] + seat["waiting"]) % delay
            block, lowest, highest = failed[m, end], False, False
            if seat["waiting"] > 0 and oldest["due"] <= slot:
                failed[m, end] = oldest
                seat["first"], seat["waiting"] = (seat["first"] + 1) % delay, seat["waiting"] - 1
            else:
                choices = formats[data_symbols[t], width]
                mcs, lowest, highest = _choose(choices, betas, report, seat["offset_db"])
                if mcs < 0:
                    continue
                chosen = choices[mcs]
                block["bits"], block["code_blocks"] = chosen["bits"], chosen["code_blocks"]
                block["mcs"], block["curve"], block["size"] = mcs, chosen["curve"], size
                block["copies"], block["sinr"] = 0, 0.0
                seat["sent_bits"] += block["bits"]

            beta, curve = betas[block["mcs"]], curves[block["mcs"], block["curve"]]
            block["sinr"] += _gain(effective_sinr(on_its_way, beta), beta, size / block["size"])
            block["copies"] += 1
            fails = draws[t, m] < failure_probability(curve, block["code_blocks"], block["sinr"])
            if block["copies"] == 1:
                counts[0, t] += 1
                counts[1, t] += fails
                heard["step_db"] = up_db if fails else -down_db
                heard["at_limit"] = lowest if fails else highest
            if not fails:
                delivered_bits[t, m] += block["bits"]
            elif block["copies"] > max_retransmissions:
                seat["dropped_bits"] += block["bits"]
            else:
                block["due"] = slot + delay
                seat["waiting"] += 1
