# Times gstat's sequential Gaussian simulation on 280 x 280 cells. Arguments: a CSV, the draws and the neighbours.
suppressMessages({library(sp); library(gstat)})
arguments <- commandArgs(TRUE)
samples <- read.csv(arguments[1]); coordinates(samples) <- ~x + y
centres <- (1:280 - 0.5) * 1000 / 280
cells <- expand.grid(x = centres, y = rev(centres)); gridded(cells) <- ~x + y
times <- system.time(found <- krige(
  z ~ 1, samples, cells, vgm(1, "Exp", 100, 0.1),
  nsim = as.integer(arguments[2]), nmax = as.integer(arguments[3]), debug.level = 0
))
cat(jsonlite::toJSON(list(
  seconds = times[["elapsed"]], processor_seconds = times[["user.self"]] + times[["sys.self"]],
  version = as.character(packageVersion("gstat")), spread = sqrt(mean(apply(found@data, 1, var)))
), auto_unbox = TRUE), "\n")
