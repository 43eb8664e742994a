# Times spdep's permutation test or spatialreg's error model, on 8 nearest neighbours linked both ways.
# Arguments: "moran" or spatialreg's method for determinants, a CSV of samples and a CSV of links.
# Building the weights is not timed.
suppressMessages({library(spdep); library(spatialreg)})
arguments <- commandArgs(TRUE)
samples <- read.csv(arguments[2])
links <- read.csv(arguments[3])
weights <- nb2listw(structure(unname(split(links$end, links$start)), class = "nb", region.id = rownames(samples), sym = TRUE))
is_moran <- arguments[1] == "moran"
times <- system.time(estimate <- if (is_moran) {
  moran.mc(samples$z, weights, 999)$statistic
} else {
  errorsarlm(z ~ x, samples, weights, method = arguments[1])$lambda
})
version <- as.character(packageVersion(if (is_moran) "spdep" else "spatialreg"))
cat(jsonlite::toJSON(list(
  seconds = times[["elapsed"]], processor_seconds = times[["user.self"]] + times[["sys.self"]],
  estimate = unname(estimate), version = version
), auto_unbox = TRUE, digits = 12), "\n")
