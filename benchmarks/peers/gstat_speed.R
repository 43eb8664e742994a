# Times gstat's local kriging or its empirical variogram. Arguments: "local" or "variogram", a CSV, the cutoff.
suppressMessages({library(sp); library(gstat)})
arguments <- commandArgs(TRUE)
samples <- read.csv(arguments[2]); coordinates(samples) <- ~x + y
cells <- expand.grid(x = seq(1, 999, 2), y = seq(1, 999, 2)); coordinates(cells) <- ~x + y
seconds <- system.time(if (arguments[1] == "local") {
  krige(z ~ 1, samples, cells, vgm(1, "Exp", 100, 0.1), nmax = 32, debug.level = 0)
} else {
  variogram(z ~ 1, samples, cutoff = as.numeric(arguments[3]))
})[["elapsed"]]
cat(jsonlite::toJSON(list(seconds = seconds, version = as.character(packageVersion("gstat"))), auto_unbox = TRUE), "\n")
