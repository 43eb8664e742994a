"""Cross-validation and scores, the same for every model."""
