"""A station as a plain Markov chain: each server's phase, and the types in line in their order. It shares no code
with the solvers, and follows a tagged customer for the delays."""

from collections import defaultdict
from functools import cache
from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply, spsolve

import smq_core as smq


def explore(starts, moves):
    """Return the states that can be reached, and the sparse matrix of the weights between them."""
    index, entries = {state: i for i, state in enumerate(starts)}, []
    states = list(index)
    for i, state in enumerate(states):
        for target, weight in moves(state):
            if weight > 0:
                if target not in index:
                    index[target] = len(states)
                    states.append(target)
                entries.append((weight, i, index[target]))
    weights, rows, columns = zip(*entries, strict=True) if entries else ((), (), ())
    return states, sparse.csr_array((weights, (rows, columns)), (len(states),) * 2)


class BruteForce:
    """A server is (type, phase, is tagged), and a customer in line (type, is tagged)."""

    def __init__(self, queue, capacity=None):
        self.queue, self.capacity, self.slotted = queue, capacity or queue.capacity, queue.slotted
        arrivals = queue.arrivals.expand()
        if isinstance(arrivals, smq.BMAP):
            self.D0, self.events = arrivals.D0, [((0,) * size, D) for size, D in enumerate(arrivals.D, start=1)]
        else:
            form = arrivals.rational
            self.D0, self.events = form.T, [((k,), H @ form.V) for k, H in enumerate(form.H)]
        self.laws = [law.stages for law in queue.services]
        # Several methods are held against one chain.
        self.masses, self.found, self.entering, self.delay = map(
            cache, (self.masses, self.found, self.entering, self.delay)
        )
        self.states, P = explore([(0, (), ())], self._moves)
        balance = (P - sparse.diags_array(P.sum(axis=1))).T.tolil()
        balance[0] = 1
        self.pi = spsolve(balance.tocsc(), np.eye(1, len(self.states))[0])

    def _filled(self, busy, line):
        """Yield the ways for free servers to take from the line."""
        if len(busy) == self.queue.servers or not line:
            yield tuple(sorted(busy)), line, 1.0
            return
        k, tagged = line[0]
        for phase, chance in enumerate(self.laws[k][0]):
            for *after, weight in self._filled((*busy, (k, phase, tagged)), line[1:]) if chance else ():
                yield *after, chance * weight

    def _served(self, busy, line):
        """Yield what the servers can do: in a slot all at once, and otherwise one at a time."""

        def options(k, phase, tagged):
            _, S, exits = self.laws[k]
            stays = [(((k, j, tagged),), x) for j, x in enumerate(S[phase]) if x > 0]
            return [*stays, ((), exits[phase])]

        if self.slotted:
            ways = [
                (sum((part for part, _ in each), ()), np.prod([x for _, x in each]))
                for each in product(*(options(*s) for s in busy))
            ]
        else:
            ways = [((*busy[:i], *part, *busy[i + 1 :]), x) for i, s in enumerate(busy) for part, x in options(*s)]
        for left, weight in ways:
            for *after, chance in self._filled(left, line):
                yield *after, weight * chance

    def _joined(self, busy, line, types):
        room = self.capacity - len(busy) - len(line)
        return self._filled(busy, (*line, *((k, False) for k in types[:room])))

    def _found(self, busy, line):
        return self._served(busy, line) if self.slotted else [(busy, line, 1.0)]

    def _moves(self, state):
        i, busy, line = state
        if not self.slotted:
            yield from (((i, *after), rate) for *after, rate in self._served(busy, line))
        for *found, chance in self._found(busy, line):
            for types, D in [((), self.D0), *self.events]:
                for j, (*after, weight) in product(range(len(D)), self._joined(*found, types)):
                    yield (j, *after), chance * D[i, j] * weight

    def masses(self, types, line_only=False):
        counts = [sum(each[0] in types for each in (*line, *busy * (not line_only))) for _, busy, line in self.states]
        return np.bincount(counts, self.pi)

    def found(self, types):
        """Return the masses of the number of these types that one of them finds."""
        rates = np.zeros(self.capacity + 1)
        for (i, *before), chance in zip(self.states, self.pi, strict=True):
            for (busy, line, weight), (batch, D) in product(self._found(*before), self.events):
                for place, k in enumerate(batch):
                    present = [each[0] for each in (*busy, *line)] + list(batch[:place])
                    count = sum(other in types for other in present[: self.capacity])
                    rates[count] += chance * weight * D[i].sum() * (k in types)
        return rates / rates.sum()

    def with_phase(self):
        """Return the chance of each length and arrival phase."""
        joint = np.zeros((self.capacity + 1, len(self.D0)))
        for (i, busy, line), chance in zip(self.states, self.pi, strict=True):
            joint[len(busy) + len(line), i] += chance
        return joint

    def entering(self, types):
        """Return the rates at which a tagged customer of these types enters each state, and that of the lost."""
        rates, lost = defaultdict(float), 0.0
        for (i, *before), chance in zip(self.states, self.pi, strict=True):
            for (busy, line, weight), (batch, D) in product(self._found(*before), self.events):
                for place, k in enumerate(batch):
                    rate = chance * weight * D[i].sum() * (k in types)
                    if len(busy) + len(line) + place >= self.capacity:
                        lost += rate
                    elif rate:
                        ahead = ((other, False) for other in batch[:place])
                        for *after, share in self._filled(busy, (*line, *ahead, (k, True))):
                            rates[tuple(after)] += rate * share
        return rates, lost

    def delay(self, types, sojourn, points):
        """Return the mean, the second moment and the tail at the points."""

        def is_there(busy, line):
            return any(each[-1] for each in (*line, *busy * sojourn))

        def moves(state):
            return (
                [(tuple(after) if is_there(*after) else None, x) for *after, x in self._served(*state)] if state else []
            )

        rates = self.entering(types)[0]
        states, P = explore([None, *(state for state in rates if is_there(*state))], moves)
        if len(states) == 1:
            return np.zeros(2 + len(points))
        start = np.array([rates.get(state, 0.0) for state in states[1:]]) / sum(rates.values())
        leaving = (sparse.diags_array(P.sum(axis=1)) - P).tocsc()[1:, 1:]
        first = np.atleast_1d(spsolve(leaving, np.ones(len(start))))
        second = 2 * spsolve(leaving, first) - self.slotted * first
        if self.slotted:
            tails = [start]
            for _ in range(int(max(points))):
                tails.append(tails[-1] @ P[1:, 1:])
            return np.array([start @ first, start @ second, *(tails[int(t)].sum() for t in points)])
        return np.array([start @ first, start @ second, *(expm_multiply(-leaving.T * t, start).sum() for t in points)])
