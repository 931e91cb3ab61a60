"""Time of flight from the timestamps of a two-way ranging exchange, in DW1000 ticks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

TICK = 1 / (128 * 499.2e6)  # s
SPEED_OF_LIGHT_IN_AIR = 299_702_547.0  # m/s
METRES_PER_TICK = TICK * SPEED_OF_LIGHT_IN_AIR
WRAP = 2**40


class Exchange(NamedTuple):
    """Durations in ticks, each on the clock of one radio: a polls, and b responds."""

    round_a: float
    reply_b: float
    round_b: float = 0.0  # these two need a final message
    reply_a: float = 0.0

    @classmethod
    def from_timestamps(cls, stamps: Sequence[int]) -> Exchange:
        """From the sending and receiving times of the poll, the response and any final message."""
        poll_sent, poll_received, response_sent, response_received, *final = stamps
        durations = [response_received - poll_sent, response_sent - poll_received]
        if final:
            durations += [final[1] - response_sent, final[0] - response_received]
        return cls(*(duration % WRAP for duration in durations))


def single_sided(exchange: Exchange) -> float:
    """Wrong by half the reply time, times the crystals' relative error."""
    return (exchange.round_a - exchange.reply_b) / 2


def symmetric(exchange: Exchange) -> float:
    """Wrong by a quarter of the difference in reply times, times the crystals' relative error."""
    round_a, reply_b, round_b, reply_a = exchange
    return (round_a - reply_b + round_b - reply_a) / 4


def asymmetric(exchange: Exchange) -> float:
    """Wrong only by the time of flight times the crystals' error, whatever the reply times."""
    round_a, reply_b, round_b, reply_a = exchange
    return (round_a * round_b - reply_a * reply_b) / sum(exchange)


METHODS: dict[str, Callable[[Exchange], float]] = {
    "asymmetric": asymmetric,
    "symmetric": symmetric,
    "single_sided": single_sided,
}


def distance(flight: float, antenna_delay: float = 0.0) -> float:
    """Metres, from ticks that include one sending and one receiving antenna delay."""
    return (flight - 2 * antenna_delay) * METRES_PER_TICK
