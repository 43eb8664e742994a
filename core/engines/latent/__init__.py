"""The latent-field engine: any likelihood over `predictor = design @ coefficients + field(place)`.

The field is a nearest-neighbour Gaussian process with covariance `sill * exp(-distance / range)`, or with the Matérn
or anisotropic one that a `kernel.Shape` asks for. To use it:

1. Subclass `likelihood.Likelihood`: `log_density`, `score`, `weight` and `start`, all on the link's scale, and a
   `dispersion_prior` if it has a dispersion. Rescale values that are far from 1 first, or set `field_scale`.
2. `model = LatentModel(likelihood, values, design, precision, field)`, from `model.py`. `precision` is the prior
   precision of the dense columns, which have mean 0: penalties of splines and group effects, zeros for a flat
   prior. `field` is `field.NeighbourField(coordinates, neighbours, progress)`, or None. Replicates share a field.
3. `posterior = fit_laplace(model, progress)`, from `laplace.py`, integrates over the sill, range and dispersion.
   With `held=earlier_posterior` they are kept, which is several times quicker, for folds. `mcmc.py` is exact.
4. `posterior.predict(coordinates, design)` is the `Gaussian` of the predictor, with the uncertainty of the
   coefficients and hyperparameters and no observation noise. `Posterior` also has `coefficients`, `covariance`,
   the marginals `sill`, `range` and `dispersion`, `scores`, `converged`, `state()` and `Posterior.from_state`.

The engine writes no notes: the caller warns when `converged` is false. It raises `FitError` when nothing can be
fitted and `InputError` past `field.MOST_LOCATIONS`. Pass rows in `Samples.canonical_order` for identical digits.
"""
