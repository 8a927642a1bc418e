"""Small models with closed forms, shared by the tests of the studies."""

import math

import smq_core as smq


def exponential(rate):
    return {"kind": "exponential", "rate": rate}


def queue(arrivals, service, **others):
    return smq.from_dict({"arrivals": arrivals, "service": service, **others})


def mmc(arrival_rate=0.5, servers=1, **others):
    """Return the M/M/c queue whose service rate is the parameter mu, at first 1."""
    return queue(exponential(arrival_rate), exponential("mu"), servers=servers, **{"parameters": {"mu": 1}} | others)


def erlang_c(offered, servers):
    """Return the chance of waiting in M/M/c, by Erlang's recursion."""
    blocked = 1.0
    for count in range(1, servers + 1):
        blocked = offered * blocked / (count + offered * blocked)
    return blocked / (1 - offered / servers * (1 - blocked))


def mmc_waiting_p99(offered, servers):
    if offered >= servers:
        return math.inf
    return max(math.log(100 * erlang_c(offered, servers)) / (servers - offered), 0)
