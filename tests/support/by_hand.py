"""Models that read the time or the state, written out apart from their files."""

import numpy as np

import pendler
from support.dense_world import Equations


def _seir(x, p, new):
    return {
        "S": -new,
        "E": new - p.sigma * x.E,
        "I": p.sigma * x.E - p.gamma * x.I,
        "R": p.gamma * x.I,
        "infections": new,
    }


def _plain_contacts(r, p, t):
    return {"infection": {"I": p.beta}}


def _seasonal_contacts(r, p, t):
    season = np.cos(2 * np.pi * (1 + t - p.high_season) / 365)  # day 0 is 1 January
    return {"infection": {"I": p.beta * (1 + p.amplitude * season)}}


def _seasonal(x, r, p, f, t):
    change = _seir(x, p, f.infection["S"] * x.S)
    return change | {"S": change["S"] + p.omega * x.R, "R": change["R"] - p.omega * x.R}


def _strains(x, r, p, f, t):
    wild, variant = f.wild["S"] * x.S, f.variant["S"] * x.S
    again = p.escape * f.variant["RI"] * x.RI
    return {
        "S": -wild - variant,
        "I": wild - p.gamma * x.I,
        "J": variant + again - p.gamma * x.J,
        "RI": p.gamma * x.I - again,
        "R": p.gamma * x.J,
        "infections": wild + variant + again,
    }


def _vectors(x, r, p, f, t):
    fed = f.feeding["Sv"] * x.Sv
    return _seir(x, p, f.bites["S"] * x.S) | {
        "Sv": p.mu_v * (p.vectors * x.population - x.Sv) - fed,
        "Ev": fed - (p.sigma_v + p.mu_v) * x.Ev,
        "Iv": p.sigma_v * x.Ev - p.mu_v * x.Iv,
    }


def _hospital(x, r, p, f, t):
    without_a_bed = 1 - p.beds * r.total.N / np.maximum(r.total.H, p.beds * r.total.N)
    dying = (p.delta_h + p.delta_full * without_a_bed) * x.H
    return _seir(x, p, f.infection["S"] * x.S) | {
        "H": p.severe * p.gamma * x.I - p.gamma_h * x.H - dying,
        "R": (1 - p.severe) * p.gamma * x.I + p.gamma_h * x.H,
        "D": dying,
    }


def _wastewater(x, r, p, f, t):
    return _seir(x, p, f.infection["S"] * x.S) | {"W": p.shedding * x.I - p.decay * x.W}


# Everything at once: strains, a season, behaviour, stages, spillover, and water that infects.
MEDLEY = pendler.Model(
    name="medley",
    compartments="S A B RA R W",
    stay_home="B",
    not_people="W",
    stages={"A": 3, "RA": 2},
    transitions=[
        "S -> A: wild",
        "S -> A: spillover",
        "S -> B: variant",
        "RA -> B: escape * variant",
        "A -> RA: gamma",
        "A -> R: 0.02 * (1 + tanh(total(B) / 100))",
        "RA -> S: 0.01",
        "B -> R: gamma",
        "-> W: shedding * (A + B) people a day",
        "W ->: 0.4",
    ],
    forces={
        "wild": {"A": "beta * (1 + 0.3 * sin(2 * pi * t / 50)) / (1 + caution * (A + B) / N)"},
        "variant": {"B": "0.9 * beta", "W": 0.05},
    },
    parameters={"beta": 0.6, "gamma": 0.2, "caution": 8, "escape": 0.4}
    | {"shedding": 0.3, "spillover": 1e-5},
)


def _medley_contacts(r, p, t):
    wild = p.beta * (1 + 0.3 * np.sin(2 * np.pi * t / 50)) / (1 + p.caution * (r.A + r.B) / r.N)
    return {"wild": {"A": wild}, "variant": {"B": 0.9 * p.beta, "W": 0.05}}


def _medley(x, r, p, f, t):
    wild, variant = (f.wild["S"] + p.spillover) * x.S, f.variant["S"] * x.S
    first, second = (p.escape * f.variant[row] * getattr(x, row) for row in ("RA_1", "RA_2"))
    other = 0.02 * (1 + np.tanh(r.total.B / 100))
    pace = 3 * (p.gamma + other)
    return {
        "S": 0.02 * x.RA_2 - wild - variant,
        "A_1": wild - pace * x.A_1,
        "A_2": pace * (x.A_1 - x.A_2),
        "A_3": pace * (x.A_2 - x.A_3),
        "B": variant + first + second - p.gamma * x.B,
        "RA_1": 3 * p.gamma * x.A_3 - 0.02 * x.RA_1 - first,
        "RA_2": 0.02 * (x.RA_1 - x.RA_2) - second,
        "R": 3 * other * x.A_3 + p.gamma * x.B,
        "W": p.shedding * (x.A_1 + x.A_2 + x.A_3 + x.B) - 0.4 * x.W,
        "infections": wild + variant + first + second,
    }


_SEIR = {"beta": 0.75, "sigma": 0.41, "gamma": 0.19}
_ALL = (
    Equations(
        "seirs-seasonal",
        "S E I R",
        _seasonal_contacts,
        _seasonal,
        _SEIR | {"amplitude": 0.45, "high_season": 100, "omega": 0.023},
        {"I": 20},
    ),
    Equations(
        "two-strains",
        "S I J RI R",
        lambda r, p, t: {"wild": {"I": p.beta}, "variant": {"J": p.advantage * p.beta}},
        _strains,
        {"beta": 0.5, "advantage": 1.3, "escape": 0.35, "gamma": 0.19},
        {"I": 40, "J": 3},
    ),
    Equations(
        "host-vector",
        "S E I R Sv Ev Iv",
        lambda r, p, t: {
            "bites": {"Iv": p.biting * p.to_host},
            "feeding": {"I": p.biting * p.to_vector},
        },
        _vectors,
        {"biting": 0.9, "to_host": 0.7, "to_vector": 0.55, "vectors": 3, "sigma": 0.41}
        | {"gamma": 0.19, "sigma_v": 0.23, "mu_v": 0.11},
        {"I": 20},
        not_people="Sv Ev Iv",
        per_resident={"Sv": "vectors"},
    ),
    Equations(
        "seir-hospital",
        "S E I H R D",
        _plain_contacts,
        _hospital,
        _SEIR
        | {"severe": 0.13, "beds": 0.004, "gamma_h": 0.08, "delta_h": 0.01, "delta_full": 0.07},
        {"I": 20},
        stay_home="H D",
    ),
    Equations(
        "seir-wastewater",
        "S E I R W",
        _plain_contacts,
        _wastewater,
        _SEIR | {"shedding": 1.7, "decay": 0.6},
        {"I": 20},
        not_people="W",
    ),
    Equations(
        MEDLEY,
        "S A_1 A_2 A_3 B RA_1 RA_2 R W",
        _medley_contacts,
        _medley,
        MEDLEY.with_defaults({}),
        {"A": 20, "B": 4},
        stay_home="B",
        not_people="W",
    ),
)
BY_HAND = {getattr(each.model, "name", each.model): each for each in _ALL}
