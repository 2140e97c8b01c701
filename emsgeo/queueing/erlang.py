"""Erlang's loss and delay formulas, and their inverses."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from emsgeo.core.arrays import Floats, Ints
from emsgeo.queueing._numbers import amounts, chances, counts, greatest_where, positives

# A loss that equals its limit on paper must not cost a vehicle through rounding.
_ROUNDING = 1e-10


def erlang_loss(*, load: ArrayLike, servers: ArrayLike) -> Floats:
    """Erlang B: the share of calls that find every server busy, when such calls are lost.

    It holds for any distribution of busy time, and is 1 for no servers.

    Args:
        load: The offered load, in erlangs.
        servers: The number of vehicles.

    Returns:
        A share from 0 to 1.
    """
    return _loss(amounts(load, "load"), counts(servers, "servers"))[()]


def erlang_delay(*, load: ArrayLike, servers: ArrayLike) -> Floats:
    """Erlang C: the share of calls that must wait. It is 1 when the load reaches `servers`.

    Args:
        load: The offered load, in erlangs.
        servers: The number of vehicles.

    Returns:
        A share from 0 to 1.
    """
    offered, count = amounts(load, "load"), counts(servers, "servers")
    loss = _loss(offered, count)
    with np.errstate(divide="ignore", invalid="ignore"):
        delay = count * loss / (count - offered + offered * loss)
    return np.where(offered < count, np.minimum(delay, 1.0), 1.0)[()]


def boundary_load(*, servers: ArrayLike, loss: ArrayLike) -> Floats:
    """The greatest load that `servers` carry with at most this share of calls lost.

    Args:
        servers: The number of vehicles.
        loss: The greatest share of calls lost, between 0 and 1.

    Returns:
        The load in erlangs.
    """
    count, limit = counts(servers, "servers"), chances(loss, "loss")
    # The carried load, load × (1 − loss), is under the number of servers.
    return greatest_where(lambda load: _loss(load, count) <= limit, count / (1 - limit))


def boundary_calls_per_hour(
    *, servers: ArrayLike, loss: ArrayLike, busy_minutes: ArrayLike
) -> Floats:
    """The greatest call rate that `servers` carry with at most this share of calls lost.

    Args:
        servers: The number of vehicles.
        loss: The greatest share of calls lost, between 0 and 1.
        busy_minutes: The mean time for which a call holds a vehicle.

    Returns:
        Calls an hour.
    """
    return boundary_load(servers=servers, loss=loss) * 60 / positives(busy_minutes, "busy_minutes")


def fewest_servers(*, load: ArrayLike, loss: ArrayLike) -> Ints:
    """The fewest servers that lose at most this share of calls: 1 or more, even with no load.

    Args:
        load: The offered load, in erlangs.
        loss: The greatest share of calls lost, between 0 and 1.

    Returns:
        The number of servers.
    """
    offered, limit = np.broadcast_arrays(amounts(load, "load"), chances(loss, "loss"))
    limit = limit * (1 + _ROUNDING)
    too_few, enough = np.zeros(offered.shape), np.floor(offered) + 1
    while (short := _loss(offered, enough) > limit).any():
        too_few, enough = np.where(short, enough, too_few), np.where(short, 2 * enough, enough)
    for _ in range(int(np.max(enough, initial=1)).bit_length()):
        middle = np.ceil((too_few + enough) / 2)
        short = _loss(offered, middle) > limit
        too_few, enough = np.where(short, middle, too_few), np.where(short, enough, middle)
    return enough.astype(np.int64)[()]


def _loss(load: Floats, servers: Floats) -> Floats:
    """Poisson's probability of `servers` over that of `servers` or fewer."""
    load, servers = np.broadcast_arrays(load, servers)
    at_most = special.gammaincc(servers + 1, load)
    exactly = np.exp(special.xlogy(servers, load) - load - special.gammaln(servers + 1))
    swamped = at_most < 1e-30
    loss = np.asarray(exactly / np.where(swamped, 1.0, at_most))
    if swamped.any():
        loss[swamped] = _swamped_loss(load[swamped], servers[swamped])
    return np.where(servers == 0, 1.0, np.minimum(loss, 1.0))


def _swamped_loss(load: Floats, servers: Floats) -> Floats:
    """Where the load dwarfs the servers both probabilities underflow, but this series is short."""
    term, total, left = np.ones_like(load), np.ones_like(load), servers
    while (term > 1e-17 * total).any():
        term = term * left / load
        total, left = total + term, np.maximum(left - 1, 0)
    return 1 / total
