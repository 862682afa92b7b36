"""How large each source of error may be, given the residuals.

Near the fit, the residuals are normal with a covariance in three parts:

    reports     diag(floor + s · excess)     counting, and whatever scatters more than that
    chance      q · C                        the epidemic's own randomness, from `chance.py`
    pooling     p · J·Σ·Jᵀ                   the values' prior spread Σ, through the slopes J

Values without a prior are projected out, which gives the restricted likelihood (Patterson and
Thompson 1971). Few data leave s, q and p open, so no one estimate is taken: the result is a sample
from their posterior on a grid. q is 0 for counts from a deterministic run, 1 where people fall ill
one by one, and more where they do so in clusters, or where the model cannot follow the counts.
The roots of s and p have exponential priors (Simpson et al. 2017). That of p is set by the usual
spreads, as the learnt ones have already taken up any scatter that the fit could follow.

To keep this cheap, slow errors are judged from sums over about a week in a sample of the regions,
and the scatter of the reports also from how the rows differ within those sums.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import null_space
from scipy.special import softmax

from pendler.fitting import noise
from pendler.fitting.observations import Observations
from pendler.fitting.pooling import Spread
from pendler.values.field import Field

SAMPLE = 200
_MOST_SUMS = 240
_MOST_FREEDOM = 1000  # beyond which the shape of the variances would count for more than their size

# Each: q, whether the reports are some of the events (or else scatter around them), and its weight.
_KINDS = (
    (0, False, 0.5),
    (1, False, 0.3),
    (1, True, 0.1),
    *((4.0**power, True, 0.1 * 0.5**power) for power in range(1, 8)),
)
_EXCESS = np.append(0, np.geomspace(1e-3, 1e2, 101))
_NO_EXCESS = 0.3  # the weight of s = 0 for counts
_USUAL_EXCESS = 4.5  # s, at which weekly counts scatter by 30%
_SPREADS = 2.0 ** np.arange(-5, 3)  # p


@dataclass(frozen=True)
class ErrorSizes:
    """A sample of factors on three variances: of the reports, of chance and of the pooling."""

    variances: np.ndarray  # of the reports, by row and in the files' units
    reports: np.ndarray
    chance: np.ndarray
    pooling: np.ndarray


class Sums:
    """The rows added up over stretches of time, in all regions and in a sample of them."""

    def __init__(self, observations: Observations) -> None:
        self.of_row = np.full(len(observations), -1)  # or -1, for a row that overlaps another
        for part in observations.parts:
            rows = np.flatnonzero(part.is_apart)
            place = part.place[rows]
            counts = np.bincount(place)
            number = np.arange(len(rows)) - (counts.cumsum() - counts)[place]
            longest = counts.max()
            length = max(min(7, longest // 6) * part.series.counts_events, -(-longest // 80), 1)
            key = place * longest + number // length
            first = self.of_row.max() + 1
            self.of_row[part.rows][rows] = first + np.unique(key, return_inverse=True)[1]

        used = self.of_row >= 0
        region = np.zeros(self.of_row.max() + 1, dtype=int)
        region[self.of_row[used]] = observations.region[used]
        totals = np.bincount(observations.region + 1, observations.observed * observations.people)
        by_size = np.argsort(-totals, kind="stable") - 1
        by_size = by_size[np.isin(by_size, region)]
        self.regions = by_size[:: -(-len(region) // _MOST_SUMS)]
        self.rows = np.flatnonzero(used & np.isin(observations.region, self.regions))
        kept, at = np.unique(self.of_row[self.rows], return_inverse=True)
        self.matrix = sparse.csr_array((np.ones(len(at)), (at, np.arange(len(at)))))
        self.is_same_region = region[kept][:, None] == region[kept]


def error_sizes(
    scatter: "Scatter", slopes: np.ndarray, spread: Spread, chance: np.ndarray
) -> ErrorSizes:
    """`slopes` (by the positions of `spread`) and `chance` (by member) are of the sampled rows."""
    observations, predicted, sums = scatter.observations, scatter.predicted, scatter.sums
    people = observations.people[sums.rows]
    adding = sums.matrix * people
    slopes, chance = adding @ slopes, adding @ chance.T
    errors = adding @ (observations.observed - predicted)[sums.rows] + slopes @ spread.offset
    covariance = chance @ chance.T / chance.shape[1] * sums.is_same_region
    learnt, fixed = (slopes @ root @ (slopes @ root).T for root in (spread.learnt, spread.fixed))
    spreads = _SPREADS if spread.learnt.size else np.ones(1)

    logs = np.full((len(_KINDS), len(spreads), len(_EXCESS)), -np.inf)
    for kind, (q, are_thinned, weight) in enumerate(_KINDS):
        floor, excess, within = scatter.given(q > 0, are_thinned)
        scale = 1 / np.sqrt(sums.matrix @ excess[sums.rows])
        flat = scale[:, None] * (slopes @ spread.flat)
        basis = scale[:, None] * null_space((flat / np.linalg.norm(flat, axis=0).clip(1e-300)).T)
        others = q * covariance + fixed + np.diag(sums.matrix @ floor[sums.rows])
        matrices = basis.T @ (others + spreads[:, None, None] * learnt) @ basis
        sizes, directions = np.linalg.eigh(matrices)
        sizes = sizes.clip(1e-14 * sizes.max(initial=0) + 1e-300)[:, None] + _EXCESS[:, None]
        squares = (errors @ basis @ directions)[:, None] ** 2
        volume = np.linalg.slogdet(basis.T @ basis)[1]
        between = (volume - (np.log(sizes) + squares / sizes).sum(axis=2)) / 2
        logs[kind] = between + within + np.log(weight)
        if q > 1 and logs[kind].max() < logs[:kind].max() - 5:  # more chance only fits worse
            break
    logs += scatter.log_prior + np.log(_prior(spreads * spread.over_usual**2))[:, None]

    chosen = np.searchsorted(softmax(logs.ravel()).cumsum(), (np.arange(SAMPLE) + 0.5) / SAMPLE)
    kinds, p, s = np.unravel_index(chosen, logs.shape)
    variances, levels = np.zeros(len(predicted)), np.zeros(SAMPLE)
    for each in np.unique(kinds):
        q, are_thinned, _ = _KINDS[each]
        floor, excess, _ = scatter.given(q > 0, are_thinned)
        factors = _EXCESS[s[kinds == each]]
        variances += (len(factors) * floor + factors.sum() * excess) / SAMPLE
        levels[kinds == each] = floor.sum() + factors * excess.sum()
    return ErrorSizes(
        variances=variances * observations.overlaps / observations.people**2,
        reports=levels / (variances.sum() or 1),
        chance=np.array([q for q, _, _ in _KINDS])[kinds],
        pooling=spreads[p],
    )


def _prior(variances: np.ndarray) -> np.ndarray:
    """The weights of a geometric grid, whose root is exponential with a mean of 1."""
    return np.asarray(softmax(np.log(variances) / 2 - np.sqrt(variances)) + 1e-300)


class Scatter:
    """The variances of the reports, in people, and what the rows within each sum say of them."""

    def __init__(
        self,
        observations: Observations,
        predicted: np.ndarray,
        shares: Mapping[str, Field],
        freedom: float,
        sums: Sums,
    ) -> None:
        self.observations, self.predicted, self.sums = observations, predicted, sums
        self._means, errors = noise.in_people(observations, predicted)
        at = sums.of_row + 1
        weights = self._means + 1e-3 * observations.one
        within = weights / np.bincount(at, weights)[at]
        self._freedom = np.where(at > 0, 1 - within, 0)
        self._is_summed = self._freedom > 1e-9
        self._within = (errors - within * np.bincount(at, errors)[at]) ** 2
        self._unexplained = errors**2 / max(1 - freedom / len(errors), 0.1)
        parts = observations.parts
        are_counts = np.concatenate([np.full(len(part.days), part.are_counts) for part in parts])
        reported = [
            part.factor(shares)[0] * part.people * part.series.counts_events for part in parts
        ]
        self._counting = are_counts * self._means
        self._events = np.concatenate(reported) * self._means * observations.one
        self.log_prior = np.log(np.append(_NO_EXCESS, _prior(_EXCESS[1:] / _USUAL_EXCESS)))
        if not are_counts.all():  # with no scale to go by, this gives Student's intervals
            self.log_prior = np.where(_EXCESS > 0, 0, -np.inf)
        self._found: dict[tuple[bool, bool], tuple[np.ndarray, ...]] = {}

    def given(self, is_stochastic: bool, are_thinned: bool) -> tuple[np.ndarray, ...]:
        """The floor and the excess by row, and the log-likelihood within the sums for each s."""
        key = is_stochastic, are_thinned
        if key not in self._found:
            floor = (self._counting - are_thinned * self._events).clip(0)
            least = floor + is_stochastic * self._events
            excess = self._excess(least)
            rows = np.flatnonzero(self._is_summed)
            rows = rows[:: len(rows) // (4 * _MOST_FREEDOM) | 1]
            variances = least[rows] + _EXCESS[:, None] * excess[rows]
            variances += 1e-3 * excess[rows]
            terms = self._freedom[rows] * np.log(variances) + self._within[rows] / variances
            tempering = min(1, _MOST_FREEDOM / self._freedom[rows].sum().clip(1))
            self._found[key] = floor, excess, -tempering * terms.sum(axis=1) / 2
        return self._found[key]

    def _excess(self, least: np.ndarray) -> np.ndarray:
        """As the residuals have it. Counts may always be negative binomial, whatever those show."""
        found, one = [], self.observations.one
        for part in self.observations.parts:
            means, is_summed = self._means[part.rows], self._is_summed[part.rows]
            squares, rows = self._unexplained[part.rows], np.ones(len(means), dtype=bool)
            if is_summed.any():
                squares = self._within[part.rows] / self._freedom[part.rows].clip(1e-9)
                rows = is_summed
            powers = noise.powers(means, one)
            if not part.are_counts:
                found.append(powers @ noise.fitted_powers(powers[rows], squares[rows], one))
                continue
            usual = np.array([0, 0, 0.02 * (1 if not is_summed.any() else 0.01)])
            if is_summed.any():
                known = least[part.rows][rows]
                usual += noise.fitted_powers(powers[rows], squares[rows], one, known=known)
            found.append(powers @ usual)
        return np.concatenate(found)
