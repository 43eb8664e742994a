# Writes the bundled Meuse samples and study area. Run from the repository's root; needs r-cran-sp and r-cran-sf.
suppressMessages({library(sp); library(sf)})
data(meuse); data(meuse.area)
columns <- c("x", "y", "cadmium", "copper", "lead", "zinc", "elev", "dist", "om", "ffreq", "soil", "landuse")
table <- meuse[, columns]
table$ffreq <- c("every 2 years", "every 10 years", "every 50 years")[table$ffreq]
table$soil <- paste("type", table$soil)
st_write(st_as_sf(table, coords = c("x", "y"), crs = 28992), "samples/meuse.geojson",
         delete_dsn = TRUE, quiet = TRUE, layer_options = "SIGNIFICANT_FIGURES=10")
st_write(st_sf(name = "flood plain", geometry = st_sfc(st_polygon(list(unname(meuse.area))), crs = 28992)),
         "samples/meuse_area.geojson", delete_dsn = TRUE, quiet = TRUE)
