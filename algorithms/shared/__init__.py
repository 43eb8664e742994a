"""What algorithms share. `base`, `parameters` and `blocks` load with QGIS, so they import nothing heavy."""
