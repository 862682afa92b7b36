"""The exact likelihood of a small SIR epidemic, by the forward algorithm on its Markov chain."""

import numpy as np
from scipy import sparse, stats
from scipy.sparse.linalg import expm_multiply


def exact_filter(counts, people, infected, beta, gamma, reporting, *, of_infections):
    """The log-likelihood of daily Poisson counts from day 1, and the filtered mean of I.

    They count that day's infections, or else the people in I.
    """
    s, i = (each.ravel() for each in np.indices((people + 1, people + 1)))
    at = np.flatnonzero(s + i <= people)
    s, i = s[at], i[at]
    rates = np.append(beta * s * i / people, gamma * i)
    targets = np.searchsorted(at, np.append(at - people, at - 1)).clip(0, len(at) - 1)
    moves = sparse.csc_array((rates, (targets, np.tile(range(len(at)), 2))), shape=(len(at),) * 2)
    generator = moves - sparse.diags_array(moves.sum(axis=0))
    chances, total, means = ((s == people - infected) & (i == infected)) * 1.0, 0.0, []
    for count in counts:
        before = np.arange(people + 1)  # the susceptibles of the day before, in a column each
        joint = expm_multiply(generator, chances[:, None] * (s[:, None] == before))
        happened = (before - s[:, None]).clip(0) if of_infections else i[:, None]
        chances = (joint * stats.poisson.pmf(count, reporting * happened)).sum(axis=1)
        total += np.log(chances.sum())
        chances /= chances.sum()
        means.append(chances @ i)
    return total, np.array(means)
