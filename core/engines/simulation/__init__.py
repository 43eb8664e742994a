"""Drawing Gaussian fields at any points, and conditioning them on samples."""
