"""From maps to decisions: choosing a model for a risk map, and judging whether it can be trusted."""
