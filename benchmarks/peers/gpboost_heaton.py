"""GPBoost's Vecchia fit with a linear trend, and its predictions. Arguments: training, test and output files."""

import json
import sys
import time

import gpboost
import numpy as np

training = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1)
targets = np.loadtxt(sys.argv[2], delimiter=",", skiprows=1, usecols=(0, 1))
places, values = training[:, :2].copy(), training[:, 2].copy()  # GPBoost misreads strided columns
designs = [np.column_stack([np.ones(len(points)), points - places.mean(axis=0)]) for points in (places, targets)]
start, processor = time.perf_counter(), time.process_time()
model = gpboost.GPModel(gp_coords=places, cov_function="exponential", gp_approx="vecchia", num_neighbors=20)
model.fit(y=values, X=designs[0])
found = model.predict(gp_coords_pred=targets, X_pred=designs[1], predict_var=True, predict_response=True)
times = {"seconds": time.perf_counter() - start, "processor_seconds": time.process_time() - processor}
np.savetxt(
    sys.argv[3], np.column_stack([found["mu"], np.sqrt(found["var"])]), delimiter=",", header="pred,sd", comments=""
)
print(json.dumps({**times, "version": gpboost.__version__}))
