"""PyKrige's global ordinary kriging to 200 × 200 cells, with its fastest backend."""

import json
import sys
import time

import numpy as np
import pykrige

x, y, z = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1).T
centres = np.arange(2.5, 1000, 5)
start, processor = time.perf_counter(), time.process_time()
# PyKrige's range is the practical one.
model = pykrige.OrdinaryKriging(x, y, z, "exponential", {"psill": 1, "range": 300, "nugget": 0.1})
model.execute("grid", centres, centres, backend="vectorized")
times = {"seconds": time.perf_counter() - start, "processor_seconds": time.process_time() - processor}
print(json.dumps({**times, "version": pykrige.__version__}))
