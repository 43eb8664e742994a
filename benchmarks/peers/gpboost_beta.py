"""GPBoost's beta Vecchia-Laplace fit with 10 neighbours, on a CSV of x, y, a covariate and the value."""

import json
import sys
import time

import gpboost
import numpy as np

x, y, covariate, value = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1).T
design = np.column_stack([np.ones(len(x)), (covariate - covariate.mean()) / covariate.std()])
start = time.perf_counter()
model = gpboost.GPModel(
    gp_coords=np.column_stack([x, y]),
    cov_function="exponential",
    gp_approx="vecchia",
    num_neighbors=10,
    likelihood="beta",
)
model.fit(y=value, X=design)
seconds = time.perf_counter() - start
estimates = [
    np.ravel(found)[:count].tolist() for found, count in ((model.get_cov_pars(), 2), (model.get_aux_pars(), 1))
]
print(json.dumps({"seconds": seconds, "version": gpboost.__version__, "estimates": estimates[0] + estimates[1]}))
