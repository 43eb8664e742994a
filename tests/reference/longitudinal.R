# nlme's REML fits of a simulated, unbalanced panel with a missing year.
# Run from the repository's root: Rscript tests/reference/longitudinal.R
suppressMessages({library(nlme); library(jsonlite)})
set.seed(3)
years <- c(2001, 2002, 2003, 2005, 2006)
stations <- data.frame(station = sprintf("%03d", 1:60), x = round(runif(60, 0, 100), 1), y = round(runif(60, 0, 100), 1))
panel <- merge(data.frame(year = years), stations)
within <- 1.5 + 0.7^abs(outer(years, years, "-")) + diag(0.5, 5)
panel$traffic <- round(rnorm(300, 50, 10), 1)
panel$z <- round(20 + 0.3 * (panel$year - 2000) + 0.05 * panel$traffic + c(t(chol(within)) %*% matrix(rnorm(300), 5)), 3)
panel <- panel[runif(300) > 0.2, ]
panel$place <- match(panel$year, years)
panel$uneven <- c(0, 0.7, 2.1, 3.2, 5.9)[panel$place]

mixed <- function(formula, ...) lme(formula, panel, ~ 1 | station, ..., control = lmeControl(msTol = 1e-12, niterEM = 100))
marginal <- function(formula, ...) gls(formula, panel, ..., control = glsControl(msTol = 1e-12))
described <- function(fit) list(
  log_likelihood = c(logLik(fit)), aic = AIC(fit), bic = BIC(fit),
  estimates = unname(summary(fit)$tTable[, 1]), errors = unname(summary(fit)$tTable[, 2]))
fits <- function(formula) lapply(list(
  independent = mixed(formula),
  compound = marginal(formula, corCompSymm(form = ~ 1 | station)),
  ar1 = mixed(formula, corAR1(form = ~ year | station)),
  toeplitz = marginal(formula, corARMA(c(0.5, 0.1, 0.1, 0.05, 0.05), form = ~ year | station, p = 5)),
  unstructured = marginal(formula, corSymm(form = ~ place | station), varIdent(form = ~ 1 | year)),
  markov = mixed(formula, corExp(c(2, 0.3), form = ~ year | station, nugget = TRUE))), described)
write_json(list(
  panel = as.list(panel), levels = fits(z ~ factor(year) + traffic), linear = fits(z ~ year + traffic),
  uneven = described(mixed(z ~ traffic, corCAR1(form = ~ uneven | station))),
  effects = ranef(mixed(z ~ factor(year) + traffic, corAR1(form = ~ year | station)))[, 1]
), "tests/reference/longitudinal.json", digits = 10, auto_unbox = TRUE)
