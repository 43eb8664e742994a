# Times mgcv's Gamma GAMs of the soil data and their maps with errors. Arguments: the samples, the cells, the knots.
suppressMessages(library(mgcv))
arguments <- commandArgs(TRUE)
samples <- read.csv(arguments[1]); cells <- read.csv(arguments[2]); knots <- read.csv(arguments[3])
best <- function(work, repeats) min(replicate(repeats, system.time(work())[["elapsed"]]))
case <- function(formula, knots, repeats) {
  fit <- NULL
  fitting <- best(function() fit <<- gam(formula, Gamma("log"), samples, method = "REML", knots = knots), repeats)
  list(fit = fitting, map = best(function() predict(fit, cells, type = "response", se.fit = TRUE), repeats),
       fitted = fitted(fit))
}
results <- list(additive = case(z ~ s(x, bs = "cr") + s(y, bs = "cr"), NULL, 3),
                surface = case(z ~ s(x, y, k = 100), as.list(knots), 1),
                own_knots = case(z ~ s(x, y, k = 100), NULL, 1),
                version = as.character(packageVersion("mgcv")))
cat(jsonlite::toJSON(results, auto_unbox = TRUE, digits = NA), "\n")
