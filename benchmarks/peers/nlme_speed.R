# Times nlme's REML fit of a within-station covariance. Arguments: a CSV of the Colorado panel, and the covariance.
suppressMessages(library(nlme))
panel <- read.csv(commandArgs(TRUE)[1], colClasses = c(station = "character"))
panel$place <- as.integer(factor(panel$year))
formula <- tmax_spring_c ~ factor(year) + elevation_m
fits <- list(
  independent = function() lme(formula, panel, ~ 1 | station),
  compound = function() gls(formula, panel, corCompSymm(form = ~ 1 | station)),
  ar1 = function() lme(formula, panel, ~ 1 | station, corAR1(form = ~ year | station)),
  toeplitz = function() gls(formula, panel, corARMA(form = ~ year | station, p = diff(range(panel$year)))),
  unstructured = function() gls(formula, panel, corSymm(form = ~ place | station), varIdent(form = ~ 1 | year)),
  markov = function() lme(formula, panel, ~ 1 | station, corExp(form = ~ year | station, nugget = TRUE)))
fit <- fits[[commandArgs(TRUE)[2]]]
log_likelihood <- c(logLik(fit()))  # also warms it up
times <- system.time(fit())
cat(jsonlite::toJSON(list(
  seconds = times[["elapsed"]], processor_seconds = times[["user.self"]] + times[["sys.self"]],
  log_likelihood = log_likelihood, version = as.character(packageVersion("nlme"))
), auto_unbox = TRUE, digits = 8), "\n")
