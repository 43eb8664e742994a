"""GPBoost's Vecchia fit with a linear trend, and its predictions. Arguments: training, test and output files."""

import json
import sys
import time

import gpboost
import numpy as np

training = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1)
targets = np.loadtxt(sys.argv[2], delimiter=",", skiprows=1, usecols=(0, 1))
centre = training[:, :2].mean(axis=0)
designs = [np.column_stack([np.ones(len(points)), points - centre]) for points in (training[:, :2], targets)]
start = time.perf_counter()
model = gpboost.GPModel(gp_coords=training[:, :2], cov_function="exponential", gp_approx="vecchia", num_neighbors=20)
model.fit(y=training[:, 2], X=designs[0])
found = model.predict(gp_coords_pred=targets, X_pred=designs[1], predict_var=True, predict_response=True)
seconds = time.perf_counter() - start
np.savetxt(
    sys.argv[3], np.column_stack([found["mu"], np.sqrt(found["var"])]), delimiter=",", header="pred,sd", comments=""
)
print(json.dumps({"seconds": seconds, "version": gpboost.__version__}))
