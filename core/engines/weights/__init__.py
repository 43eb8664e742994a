"""Sparse spatial weights, Moran's I and autoregressive models, with spdep's and spatialreg's conventions.

One call, as for a check of residuals; it gives NaN where there is nothing to test:

    from .moran import moran_at
    test = moran_at(residuals, coordinates)  # .statistic, .expectation, .variance, .z_score, .p_value()

Step by step, as when one layout serves many sets of values:

    from .neighbours import Neighbourhood
    from .moran import moran_test
    neighbours = Neighbourhood("nearest", k=4).build(coordinates, progress)  # Neighbourhood() is automatic
    weights = neighbours.weights("W")  # a scipy CSR matrix, in one of styles.STYLES
    test = moran_test(neighbours.average(values), weights)

The rows of the weights are distinct places sorted by x and then y, not the samples: replicates share a row, and the
samples' order does not matter. `neighbours.average(values)` goes from samples to rows, `rows[neighbours.index]` goes
back, and `neighbours.coordinates` holds the rows' places. `styles.spectral_range(weights)` gives the extreme
eigenvalues; `I − ρW` is stationary for ρ between their reciprocals.
"""
