"""epymorph needs older libraries, so it runs as a program in its own environment.

Arguments: an .npz of the job, and the days. It prints CPU seconds and the infectious at the end.
"""

import sys
import time

import numpy as np
from epymorph import kit

arrays, days = np.load(sys.argv[1]), int(sys.argv[2])
population, infectious = (arrays[name].astype(np.int64) for name in ("population", "infectious"))
start = np.column_stack([population - infectious, 0 * infectious, infectious, 0 * infectious])
rume = kit.SingleStrataRUME.build(
    ipm=kit.ipm.SEIRS(),
    mm=type("Commuting", (kit.mm.Pei,), {"clauses": kit.mm.Pei.clauses[:1]})(),  # no random trips
    init=kit.init.Explicit(start),
    scope=kit.CustomScope([str(region) for region in range(len(population))]),
    time_frame=kit.TimeFrame.of("2020-01-01", days),
    params={
        **dict(zip(("beta", "sigma", "gamma"), arrays["rates"].tolist(), strict=True)),
        "xi": 0.0,
        "move_control": 1.0,
        "population": population,
        "commuters": arrays["commuters"].astype(np.int64),
    },
)
began = time.process_time()
output = kit.BasicSimulator(rume).run(rng_factory=kit.default_rng(1))
print(time.process_time() - began, output.compartments[-1, :, 2].sum())
