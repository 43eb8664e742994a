"""Timings and scores beside the peers. `scripts/benchmark` runs them."""
