"""The Processing provider: one module an algorithm, and `shared` for what they have in common."""
