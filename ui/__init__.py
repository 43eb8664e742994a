"""The menu and the variogram workbench."""
