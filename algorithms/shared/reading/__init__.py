"""Reading layers, rasters and files into what `core` takes."""
