"""Declaring parameters and outputs. These load with QGIS, so they import nothing heavy."""
