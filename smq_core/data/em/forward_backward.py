"""The inner loop of the arrival fit. Importing this module loads Numba."""

from functools import partial

import numpy as np

from ...compiling import compiled


@partial(compiled, fastmath=True)
def forward_backward(
    bin_of: np.ndarray,
    types: np.ndarray,
    densities: np.ndarray,
    moves: np.ndarray,
    moves_back: np.ndarray,
    forward: np.ndarray,
    scales: np.ndarray,
    backward: np.ndarray,
    bin_counts: np.ndarray,
    move_counts: np.ndarray,
) -> None:
    """Run the scaled forward and backward recursions of a hidden Markov chain, in place.

    State i emits gap n with weight ``densities[bin_of[n], i]``, then an arrival of type k and a move to state j with
    probability ``moves[k, i, j]``; ``moves_back[k]`` is the transpose. On entry ``forward[0]`` holds the first state's
    distribution and ``backward[0]`` ones. On return the likelihood is the product of ``scales``, ``bin_counts`` holds
    the expected emissions and ``move_counts * moves`` the expected moves, all but the last.

    The caller allocates, and the loops are written out, because array expressions triple the time to compile.
    """
    gaps, states = len(bin_of), densities.shape[1]
    for n in range(gaps):
        b, k, total = bin_of[n], types[n], 0.0
        for i in range(states):
            forward[n, i] *= densities[b, i]
        for j in range(states):
            into = 0.0
            for i in range(states):
                into += forward[n, i] * moves_back[k, j, i]
            forward[n + 1, j] = into
            total += into
        scales[n] = total
        for j in range(states):
            forward[n + 1, j] /= total
    for n in range(gaps - 1, -1, -1):
        b, k, scale = bin_of[n], types[n], 1 / scales[n]
        for i in range(states):
            weight, onward = forward[n, i] * scale, 0.0
            moved = weight if n < gaps - 1 else 0.0
            for j in range(states):
                onward += moves[k, i, j] * backward[0, j]
                move_counts[k, i, j] += moved * backward[0, j]
            forward[n, i] = weight * onward
            bin_counts[b, i] += weight * onward
            backward[1, i] = onward * densities[b, i] * scale
        for i in range(states):
            backward[0, i] = backward[1, i]
