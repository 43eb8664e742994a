"""Models: each fits samples and predicts a distribution."""
