"""The optimisers that a modeller would otherwise use, on the equations of `dense_plans.Case`."""

import numpy as np


def with_ipopt(case, starts: int = 4) -> float:
    """CasADi's IPOPT with exact derivatives, by single shooting: the best of several starts."""
    import casadi

    regions, (matrix, bounds) = len(case.beta), case.constraints()
    before, setting = casadi.SX.sym("state", regions, 3), casadi.SX.sym("setting", regions)
    after, new = case.one_day(casadi.horzsplit(before), setting, casadi.DM, casadi.fmin)
    one_day = casadi.Function("day", [before, setting], [casadi.horzcat(*after), casadi.sum1(new)])
    shares, peak = casadi.SX.sym("plan", regions, case.periods), casadi.SX.sym("peak")
    unit = case.outcomes(np.zeros((1, case.periods, regions)))[0]
    state, infections, rows = np.hstack(case.start()), 0, [matrix @ casadi.vec(shares) * case.most]
    for day in range(case.periods * case.every):
        state, new = one_day(state, case.most * shares[:, day // case.every])
        infections += new / unit
        rows += [casadi.sum1(state[:, 2]) / unit - peak] * case.peak
    problem = {
        "x": casadi.vertcat(casadi.vec(shares), peak),
        "f": peak if case.peak else infections,
        "g": casadi.vertcat(*rows),
    }
    quiet = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "max_iter": 300}}
    solver = casadi.nlpsol("ipopt", "ipopt", problem, quiet)
    size, rng, found = matrix.shape[1], np.random.default_rng(0), []
    for start in range(starts):
        guess = np.append(rng.random(size) if start else np.full(size, 0.3), 1)
        upper = np.append(bounds, np.zeros(len(rows) - 1))
        solution = solver(x0=guess, lbx=0, ubx=[1] * size + [2], ubg=upper)
        plan = case.most * np.array(solution["x"])[:size, 0].clip(0, 1)
        if (matrix @ plan <= bounds + 1e-6).all():
            found.append(plan.reshape(case.periods, regions))
    return float(case.outcomes(np.array(found)).min())


def jax_gradient(case):
    """Infections and their gradient by the plan, compiled at the first call, in float64."""
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)

    def infections(plan):
        def one_day(state, setting):
            return case.one_day(state, setting[:, None], jnp.asarray, jnp.minimum)

        start = [jnp.asarray(each) for each in case.start()]
        return jax.lax.scan(one_day, start, plan.repeat(case.every, axis=0))[1].sum()

    compiled = jax.jit(jax.value_and_grad(infections))
    return lambda plan: tuple(map(np.asarray, compiled(plan)))


def projected_steps(case, gradient, nearest, iterations: int, tolerance: float) -> list[float]:
    """Barzilai-Borwein steps from doses by population. Gives the best value after each gradient.

    It stops as Pendler does: when 16 steps together gain less than `tolerance`.
    """
    people = case.network.population
    plan = np.full((case.periods, len(people)), case.limit / people.sum())
    value, slope = gradient(plan)
    best, recent, length = [float(value)], [value], plan.mean() / abs(slope / people).mean()
    while len(best) < iterations and not (
        len(best) > 16 and best[-17] - best[-1] < tolerance * best[-1]
    ):
        trial = nearest(plan - length * slope / people)
        new, new_slope = gradient(trial)
        best.append(min(best[-1], float(new)))
        if new > max(recent[-8:]):
            length /= 4
            continue
        moved = trial - plan
        curvature = (moved * (new_slope - slope)).sum()
        length = (moved**2 * people).sum() / curvature if curvature > 0 else 10 * length
        plan, slope = trial, new_slope
        recent.append(new)
    return best


def with_lbfgsb(case, gradient, rounds: int = 6, iterations: int = 20) -> list[np.ndarray]:
    """SciPy's L-BFGS-B, with the supply in an augmented Lagrangian. Gives each plan it tried."""
    from scipy.optimize import minimize

    people, (matrix, bounds) = case.network.population, case.constraints()
    even = case.limit / people.sum()
    unit = np.tile(even * np.sqrt(people.mean() / people), case.periods)  # evens out the curvature
    tried, prices, weight = [], np.zeros(len(bounds)), 1.0

    def loss(scaled):
        tried.append((scaled * unit).reshape(case.periods, -1))
        value, slope = gradient(tried[-1])
        pressure = (prices + weight * (matrix @ (scaled * unit) - bounds)).clip(0)
        penalty = pressure @ pressure / (2 * weight)
        return np.log(value) + penalty, (slope.ravel() / value + pressure @ matrix) * unit

    scaled, box = even / unit, [(0, case.most / each) for each in unit]
    for _ in range(rounds):
        options = {"maxiter": iterations, "gtol": 0, "ftol": 1e-9}
        scaled = minimize(loss, scaled, jac=True, method="L-BFGS-B", bounds=box, options=options).x
        prices = (prices + weight * (matrix @ (scaled * unit) - bounds)).clip(0)
        weight *= 2
    return tried
