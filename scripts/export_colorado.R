# Writes the bundled Colorado temperatures and their elevation raster.
# Run from the repository's root; needs r-cran-fields and r-cran-sf.
suppressMessages({library(fields); library(sf)})
data(COmonthlyMet)
table <- do.call(rbind, lapply(1987:1990, function(year) data.frame(
  station = CO.id, year = year, elevation = CO.elev, tmax = round(CO.tmax.MAM[CO.years == year, ], 2), CO.loc)))
table <- table[!is.na(table$tmax), ]
st_write(st_as_sf(table[order(table$station, table$year), ], coords = c("lon", "lat"), crs = 4326),
         "samples/colorado.geojson", delete_dsn = TRUE, quiet = TRUE,
         layer_options = c("SIGNIFICANT_FIGURES=7", "COORDINATE_PRECISION=4"))

grid <- CO.elevGrid
cell <- mean(diff(grid$x))
writeLines(c(paste("ncols", length(grid$x)), paste("nrows", length(grid$y)), paste("xllcenter", grid$x[1]),
             paste("yllcenter", grid$y[1]), paste("cellsize", cell),
             rev(apply(round(grid$z), 2, paste, collapse = " "))), "samples/elevation.asc")
stopifnot(abs(mean(diff(grid$y)) / cell - 1) < 1e-4, !anyNA(grid$z))
writeLines(st_as_text(st_crs(4326)), "samples/elevation.prj")
