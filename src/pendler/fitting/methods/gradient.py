"""SciPy's L-BFGS-B on adjoint gradients, in coordinates in which the loss is nearly round.

Few values begin with Gauss-Newton steps, which cost one batch of runs each and mostly suffice.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from pendler.fitting.curvature import Curvature, Whitening
from pendler.fitting.objective import Objective
from pendler.fitting.sensitivities import COLOURS, fit_in_memory
from pendler.fitting.start import STARTS, find_starts

_STRIDE = 1.0  # the longest first step of a round, as a logarithm
_ADAPTATIONS, _LEAPS, _NEWTON_STEPS = 10, 6, 20
_NO_GAIN = 1e-4  # of the mean loss of one observation


@dataclass(frozen=True)
class Aim:
    """A search ends when its next step is under `error` standard errors, or under `step`."""

    error: float
    step: float
    iterations: int
    progress: tuple[float, float]


def descend(objective: Objective) -> bool:
    """From a direct estimate or the best of many trials, by way of a loss on the log scale."""
    starts, ends = find_starts(objective), []
    if objective.is_met(objective.predictor.at(starts[0])):
        objective.accept(starts[0])
        return True
    misfits, span = [], 0.9 / min(len(starts), STARTS)
    for number, start in enumerate(starts):
        begin = min(0.1 + span * number, 1 - span)
        near = approach(objective, start, (begin, begin + span / 3))
        converged = polish(objective, near, (begin + span / 3, begin + span))
        ends.append((end := objective.best, converged))
        if len(starts) == 1 or objective.is_exact(predicted := objective.predictor.at(end)):
            return converged
        misfits.append(
            objective.goal.terms(predicted).sum() + objective.pooling.priors.terms(end[None]).sum()
        )
        winner = int(np.argmin(misfits))
        if (
            number + 1 >= STARTS
            and not objective.unknowns.at_bounds(ends[winner][0])[: objective.unknowns.shown].any()
        ):
            break
    return converged if winner == len(ends) - 1 else polish(objective, ends[winner][0], (1, 1))


def approach(objective: Objective, point: np.ndarray, progress: tuple[float, float]) -> np.ndarray:
    """Near the minimum, by a loss on the log scale."""
    objective.use(objective.guide)
    objective.report(progress[0], "fitting on the log scale")
    _rounds(objective, point, Aim(1, 1e-4, min(_limit(objective), 60), progress))
    return objective.best


def polish(objective: Objective, point: np.ndarray, progress: tuple[float, float]) -> bool:
    """Down to the nearest minimum of the loss itself."""
    objective.use(objective.goal)
    objective.report(progress[0], "fitting")
    error, step = (1e-4, 1e-8) if objective.is_small else (0.2, 1e-5)
    error = max(error, 0.01 * bool(objective.pooling.ties))  # whose spreads are known no better
    step = objective.settings.tolerance or step
    return _rounds(objective, point, Aim(error, step, _limit(objective), progress))


def _limit(objective: Objective) -> int:
    return objective.settings.iterations or (400 if objective.is_small else 1000)


def _rounds(objective: Objective, point: np.ndarray, aim: Aim) -> bool:
    """Each round measures the curvature anew, and holds the pooling and the solver's step still."""
    predictor = objective.predictor
    is_guide, spent, number, stalls = objective.misfit is objective.guide, 0, 0, 0
    objective.accept(point)
    if objective.is_small and predictor.has_one_solver:
        is_there, spent = _gauss_newton(objective, point, aim)
        if is_there:
            return True
        point = objective.best
    while spent < aim.iterations:
        (predictor.hold_step if objective.is_small else predictor.suit_solver)(point)
        if np.isnan(predicted := predictor.at(point)).any():
            return False
        if objective.is_met(predicted):
            return True
        slopes = objective.sensitivities(point, _colours(objective, spent))
        data = slopes.curvature(objective.misfit.stiffness(predicted))
        adapted = False
        if number < _ADAPTATIONS:
            adapted = objective.adapt(point, predicted, data, learn=not is_guide and number > 0)
        search = _Round(objective, point, objective.pooling.added_to(data), aim)
        if search.distance <= 1 and (is_guide or not adapted):
            return True
        length = 6 if objective.is_small or number < 2 else min(10 + 3 * number, 40)
        spent += search.run(min(length, aim.iterations - spent))
        if objective.is_small and number:
            _leap(objective, aim)
        gain = (search.value - objective.value(objective.best)) / (abs(search.value) or 1)
        stalls = stalls + 1 if gain * len(predicted) < _NO_GAIN and not adapted else 0
        if stalls > 1:  # on a ridge, at a kink, or as near as rounding lets it come
            return search.promise < 1 or objective.is_exact(predictor.at(objective.best))
        if is_guide and not objective.is_small and gain < 0.3:
            return True
        point, number = objective.best, number + 1
        first, last = aim.progress
        objective.report(last - (last - first) * 0.8**number)
    return False


def _gauss_newton(objective: Objective, point: np.ndarray, aim: Aim) -> tuple[bool, int]:
    """While each step gains what it should: whether that reached the aim, and the steps taken."""
    is_guide = objective.misfit is objective.guide
    objective.predictor.hold_step(point)
    slopes = objective.sensitivities(point)
    for number in range(steps := min(_NEWTON_STEPS, aim.iterations)):
        if np.isnan(predicted := slopes.predicted).any():
            return False, number
        if objective.is_met(predicted):
            return True, number
        data = slopes.curvature(objective.misfit.stiffness(predicted))
        adapted = number < _ADAPTATIONS and objective.adapt(
            point, predicted, data, learn=not is_guide and number > 0
        )
        gradient = slopes.pull_back(objective.misfit.slopes(predicted)[None])[:, 0]
        gradient += objective.pooling.gradient(point)
        value = objective.totals(point[None], predicted[None])[0]
        search = _Round(objective, point, objective.pooling.added_to(data), aim, (value, gradient))
        if search.distance <= 1 and (is_guide or not adapted):
            return True, number
        trial = search.step()
        slopes = objective.sensitivities(trial)
        gain = value - objective.totals(trial[None], slopes.predicted[None])[0]
        if not gain >= gradient @ (point - trial) / 8 - 1e-12 * abs(value):
            return False, number + 1
        objective.accept(point := trial)
    return False, steps


def _leap(objective: Objective, aim: Aim) -> None:
    """Gauss-Newton steps along the valley where the data fix only a sum or a product of values.

    A search creeps round the bends of such a valley. One of three paths is nearly straight: on the
    log scale, on the values' own, or on each for its kind.
    """
    point, unknowns = objective.best, objective.unknowns
    for _ in range(_LEAPS):
        if np.isnan(predicted := objective.predictor.at(point)).any() or objective.is_met(
            predicted
        ):
            break
        data = objective.sensitivities(point).curvature(objective.misfit.stiffness(predicted))
        search = _Round(objective, point, objective.pooling.added_to(data), aim)
        if search.distance <= 1:
            return
        steps = search.newton() * 0.25 ** np.arange(5)[:, None]
        straight = unknowns.point(unknowns.values(point) + unknowns.slopes(point) * steps)
        paths = [point + steps, straight, np.where(unknowns.is_amount, point + steps, straight)]
        trials = np.vstack(paths).clip(point - 3, point + 3).clip(unknowns.low, unknowns.high)
        point = trials[objective.totals(trials, objective.predictor.many(trials)).argmin()]
    objective.value(point)


def _colours(objective: Objective, spent: int) -> int | None:
    """Slopes are cheap at first, and then those that the intervals need anyway."""
    if fit_in_memory(objective.predictor) and spent > len(objective.unknowns) / 10:
        return None
    return 1 if spent < 12 else COLOURS if not fit_in_memory(objective.predictor) else COLOURS // 2


class _Round:
    def __init__(
        self,
        objective: Objective,
        point: np.ndarray,
        curvature: Curvature,
        aim: Aim,
        known: tuple[float, np.ndarray] | None = None,
    ) -> None:
        """The objective's value and gradient at the point are worked out unless `known`."""
        self._objective, self._point, self._curvature, self._aim = objective, point, curvature, aim
        self._low, self._high = objective.unknowns.low, objective.unknowns.high
        self.value, self._gradient = known or (objective.value(point), objective.gradient(point))
        self._moving = ~self._blocked(-self._gradient)
        for _ in range(3):
            self._whitening = Whitening(curvature, self._moving)
            if not (blocked := self._blocked(self.newton())).any():
                break
            self._moving &= ~blocked
        round_gradient = self._whitening.gradient(self._gradient)
        self.distance = self._distance(round_gradient)
        # The longest step left, in standard errors.
        self.promise = float(abs(round_gradient / np.sqrt(objective.scatter + 1e-300)).max())

    def _blocked(self, direction: np.ndarray) -> np.ndarray:
        at_low, at_high = self._point <= self._low + 1e-7, self._point >= self._high - 1e-7
        return (at_low & (direction < 0)) | (at_high & (direction > 0))

    def newton(self) -> np.ndarray:
        return -self._whitening.move(self._whitening.gradient(self._gradient))

    def _distance(self, round_gradient: np.ndarray) -> float:
        """From the aim, which is reached at 1."""
        errors = abs(round_gradient) / np.sqrt(self._objective.scatter + 1e-300) / self._aim.error
        steps = abs(self._whitening.move(round_gradient)) / self._aim.step
        if self._objective.is_small:
            return float(min(errors.max(), steps.max()))
        return float(np.minimum(errors, steps).max())

    def _damp(self) -> None:
        """Stiffen what the data hardly hold, until the first step is short."""
        ridge = np.zeros(len(self._point))
        for _ in range(25):
            if not (long := abs(step := self.newton()) > _STRIDE).any():
                return
            if self._objective.is_small:
                ridge = np.maximum(4 * ridge, -(step @ self._gradient) / (step @ step))
            else:
                own = 1 / self._whitening.inverse_blocks(np.flatnonzero(long)[:, None]).ravel()
                ridge[long] += own * (1.5 * abs(step[long]) / _STRIDE - 1)
            self._whitening = Whitening(self._curvature.plus_diagonal(ridge), self._moving)

    def step(self) -> np.ndarray:
        """Where a Gauss-Newton step that is not too long leads."""
        self._damp()
        return np.asarray((self._point + self.newton()).clip(self._low, self._high))

    def run(self, iterations: int) -> int:
        """Search, and say how many iterations that took."""
        self._damp()
        objective, whitening = self._objective, self._whitening
        latest = first = whitening.gradient(self._gradient)
        # L-BFGS-B's first step has length 1, which at this scale is the Gauss-Newton step.
        if self.distance <= 1 or not (size := float(np.linalg.norm(first))):
            return 1

        def loss(step: np.ndarray) -> tuple[float, np.ndarray]:
            nonlocal latest
            if not step.any():
                return 0.0, first / size
            free = self._point + whitening.move(size * step)
            point = free.clip(self._low, self._high)
            rise = (objective.value(point) - self.value) / size**2
            if rise > 10:  # or infinite: all that the line search needs is to turn back
                return 2.0, 6 * step / (step @ step)
            latest = whitening.gradient(objective.gradient(point) * (free == point))
            return rise, latest / size

        def stop_if_there(_: np.ndarray) -> None:
            if self._distance(latest) < 0.7:
                raise StopIteration

        options = {"maxiter": iterations, "maxfun": 2 * iterations + 10, "ftol": 1e-9, "gtol": 0}
        found = minimize(
            loss,
            np.zeros(len(first)),
            jac=True,
            method="L-BFGS-B",
            callback=stop_if_there,
            options=options,
        )
        return max(1, found.nit)
