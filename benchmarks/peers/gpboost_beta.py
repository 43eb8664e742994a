"""GPBoost's beta Vecchia-Laplace fit with 10 neighbours, on a CSV of x, y, a covariate and the value."""

import json
import sys
import time

import gpboost
import numpy as np

# GPBoost misreads strided columns, hence the copy.
x, y, covariate, value = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1).T.copy()
design = np.column_stack([np.ones(len(x)), (covariate - covariate.mean()) / covariate.std()])
start, processor = time.perf_counter(), time.process_time()
model = gpboost.GPModel(
    gp_coords=np.column_stack([x, y]),
    cov_function="exponential",
    gp_approx="vecchia",
    num_neighbors=10,
    likelihood="beta",
)
model.fit(y=value, X=design)
times = {"seconds": time.perf_counter() - start, "processor_seconds": time.process_time() - processor}
print(json.dumps({**times, "version": gpboost.__version__}))
