"""The built-in models, written out apart from their files, for SciPy to solve."""

from types import SimpleNamespace

import numpy as np
from scipy.integrate import solve_ivp

STAY_HOME = "HCD"


def _simple(name, x, p, new):
    latent, back = "E" in vars(x), name in ("sis", "seis")
    onset = p.sigma * x.E if latent else new
    dying = p.delta * x.I if name.endswith("d") else 0
    waning = p.omega * x.R if name.endswith("rs") else 0
    dosed = np.minimum(p.doses, x.S) if name.endswith("vaccination") else 0
    change = {
        "S": -new + waning - dosed + back * p.gamma * x.I,
        "E": new - onset,
        "I": onset - p.gamma * x.I - dying,
        "R": p.gamma * x.I - waning + dosed,
        "D": dying,
        "V": 0,
    }
    if name.endswith("vital"):
        change["S"] += p.births
    if name == "sirv":
        born = p.nu * (x.S + x.I + x.R + x.V)
        change["S"] += born * (1 - p.coverage)
        change["V"] = born * p.coverage
    return {c: change[c] - getattr(p, "mu", 0) * people for c, people in vars(x).items()}


def _spreaders(name, x, p, new):
    rho2 = p.rho2 if "a" in name else 1 - p.rho1
    absent = ("gamma_a", "gamma_h", "delta_i", "delta_p", "delta_h")
    admit, cure, die_i, die_p, die_h = (getattr(p, key, 0) for key in absent)
    ward = getattr(x, "H", 0)
    return {
        "S": -new,
        "E": new - p.sigma * x.E,
        "I": p.sigma * p.rho1 * x.E - (p.gamma + admit + die_i) * x.I,
        "P": p.sigma * rho2 * x.E - (p.gamma + admit + die_p) * x.P,
        "A": p.sigma * (1 - p.rho1 - rho2) * x.E,
        "H": admit * (x.I + x.P) - (cure + die_h) * ward,
        "R": p.gamma * (x.I + x.P) + cure * ward,
        "D": die_i * x.I + die_p * x.P + die_h * ward,
    }


def _hospital(name, x, p, new):
    ill, ward, care = x.I / p.t_inf, x.H / p.t_hosp, x.C / p.t_crit
    return {
        "S": -new,
        "E": new - x.E / p.t_inc,
        "I": x.E / p.t_inc - ill,
        "R": p.mild * ill + (1 - p.critical) * ward,
        "H": (1 - p.mild) * ill + (1 - p.fatal) * care - ward,
        "C": p.critical * ward - care,
        "D": p.fatal * care,
    }


def _silent(name, x, p, new):
    return {
        "S": p.omega * x.R - new,
        "E": new - (p.sigma + p.rho) * x.E,
        "I": p.sigma * x.E - (p.gamma + p.delta) * x.I,
        "R": p.rho * x.E + p.gamma * x.I - p.omega * x.R,
        "D": p.delta * x.I,
    }


_SPREADERS = "beta beta_p sigma gamma rho1"
_WARD = "ell gamma_a gamma_h"
# By name: compartments, parameters and right-hand side.
MODELS = {
    "sir": ("SIR", "beta gamma", _simple),
    "sis": ("SI", "beta gamma", _simple),
    "sirs": ("SIR", "beta gamma omega", _simple),
    "seir": ("SEIR", "beta sigma gamma", _simple),
    "seirs": ("SEIR", "beta sigma gamma omega", _simple),
    "seis": ("SEI", "beta sigma gamma", _simple),
    "sird": ("SIRD", "beta gamma delta", _simple),
    "seird": ("SEIRD", "beta sigma gamma delta", _simple),
    "sir-vital": ("SIR", "beta gamma mu births", _simple),
    "seir-vital": ("SEIR", "beta sigma gamma mu births", _simple),
    "sirv": ("SIRV", "beta gamma mu nu coverage", _simple),
    "sir-vaccination": ("SIR", "beta gamma doses", _simple),
    "seir-vaccination": ("SEIR", "beta sigma gamma doses", _simple),
    "seipr": ("SEIPR", _SPREADERS, _spreaders),
    "seiapr": ("SEIAPR", f"{_SPREADERS} rho2", _spreaders),
    "seiphr": ("SEIPHR", f"{_SPREADERS} {_WARD}", _spreaders),
    "seiaphr": ("SEIAPHR", f"{_SPREADERS} rho2 {_WARD}", _spreaders),
    "seiaphrd": ("SEIAPHRD", f"{_SPREADERS} rho2 {_WARD} delta_i delta_p delta_h", _spreaders),
    "seir-hcd": ("SEIRHCD", "r0 t_inc t_inf t_hosp t_crit mild critical fatal", _hospital),
    "seird-silent": ("SEIRD", "beta beta_e sigma rho gamma delta omega", _silent),
}


def _contact_rates(name, p):
    if name == "seir-hcd":
        return {"I": p.r0 / p.t_inf}
    others = {"P": getattr(p, "beta_p", 0), "E": getattr(p, "beta_e", 0)}
    return {"I": p.beta, "H": p.beta * getattr(p, "ell", 0), **others}


def solve(name, parameters, residents, commuters, infectious, days, away=1 / 3):
    """By compartment: day × region, under `commuting`."""
    compartments, _, right_hand_side = MODELS[name]
    p = SimpleNamespace(**parameters)
    rates = _contact_rates(name, p)
    shares = commuters / residents[:, None]
    shares += np.diag(1 - shares.sum(axis=1))

    def local_force(people):
        return sum(rates.get(c, 0) * n for c, n in people.items()) / sum(people.values())

    def change(_, flat):
        x = dict(zip(compartments, flat.reshape(len(compartments), -1), strict=True))
        by_day = {c: n if c in STAY_HOME else n @ shares for c, n in x.items()}
        force = (1 - away) * local_force(x) + away * shares @ local_force(by_day)
        found = right_hand_side(name, SimpleNamespace(**x), p, force * x["S"])
        return np.concatenate([found[c] for c in compartments])

    start = {"S": residents - infectious, "I": infectious}
    flat = np.concatenate([start.get(c, 0 * residents) for c in compartments])
    solved = solve_ivp(change, (0, days), flat, "DOP853", range(days + 1), rtol=1e-11, atol=1e-9)
    return dict(
        zip(compartments, solved.y.reshape(len(compartments), -1, days + 1).mT, strict=True)
    )
