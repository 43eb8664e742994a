"""Writing what `core` found to rasters, layers and files, and styling them."""
