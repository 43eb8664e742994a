# Times one of mgcv's Gamma GAMs of the soil data with its map and errors.
# Arguments: "additive", "surface" or "own_knots"; the samples; the cells; the knots.
suppressMessages(library(mgcv))
arguments <- commandArgs(TRUE)
samples <- read.csv(arguments[2]); cells <- read.csv(arguments[3])
formula <- if (arguments[1] == "additive") z ~ s(x, bs = "cr") + s(y, bs = "cr") else z ~ s(x, y, k = 100)
knots <- if (arguments[1] == "surface") as.list(read.csv(arguments[4]))
times <- system.time({
  fit <- gam(formula, Gamma("log"), samples, method = "REML", knots = knots)
  predict(fit, cells, type = "response", se.fit = TRUE)
})
cat(jsonlite::toJSON(list(
  seconds = times[["elapsed"]], processor_seconds = times[["user.self"]] + times[["sys.self"]],
  fitted = fitted(fit), version = as.character(packageVersion("mgcv"))
), auto_unbox = TRUE, digits = NA), "\n")
