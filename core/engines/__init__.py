"""The engines floor: covariances, the latent field and spatial weights, which several models share."""
