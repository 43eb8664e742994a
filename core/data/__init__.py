"""The data floor: samples, tables, transforms and distributions."""
