# Times gstat's local kriging or its empirical variogram.
# Arguments: "local", a CSV and a file for the cells' predictions and variances; or "variogram", a CSV and the cutoff.
suppressMessages({library(sp); library(gstat)})
arguments <- commandArgs(TRUE)
samples <- read.csv(arguments[2]); coordinates(samples) <- ~x + y
cells <- expand.grid(x = seq(1, 999, 2), y = seq(999, 1, -2)); coordinates(cells) <- ~x + y
times <- system.time(found <- if (arguments[1] == "local") {
  krige(z ~ 1, samples, cells, vgm(1, "Exp", 100, 0.1), nmax = 32, debug.level = 0)
} else {
  variogram(z ~ 1, samples, cutoff = as.numeric(arguments[3]))
})
if (arguments[1] == "local") writeBin(c(found$var1.pred, found$var1.var), arguments[3])
cat(jsonlite::toJSON(list(
  seconds = times[["elapsed"]], processor_seconds = times[["user.self"]] + times[["sys.self"]],
  version = as.character(packageVersion("gstat"))
), auto_unbox = TRUE), "\n")
