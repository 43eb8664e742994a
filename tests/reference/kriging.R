# gstat's and nlme's values on the Meuse data. Run from the repository's root: Rscript tests/reference/kriging.R
suppressMessages({library(sp); library(gstat); library(nlme); library(jsonlite)})
data(meuse); data(meuse.grid)
table <- meuse
coordinates(meuse) <- ~x + y
targets <- meuse.grid[seq(5, 3103, by = 97), c("x", "y", "dist")]
targets <- rbind(targets, table[c(3, 90), c("x", "y", "dist")])  # two targets on samples
sites <- targets; coordinates(sites) <- ~x + y

spherical <- vgm(135000, "Sph", 830, 25000)
case <- function(parameters, formula, model, ...) {
  result <- krige(formula, meuse, sites, model, debug.level = 0, ...)
  list(parameters = parameters, mean = result$var1.pred, variance = result$var1.var)
}
held <- function(model, sill, range, nugget, ...) list(MODEL = model, PARTIAL_SILL = sill, RANGE = range, NUGGET = nugget, ...)
usual <- function(...) held(1, 135000, 830, 25000, ...)
quadratic <- zinc ~ I((x - 180000) / 1000) + I((y - 331000) / 1000) + I(((x - 180000) / 1000)^2) +
  I(((y - 331000) / 1000)^2) + I((x - 180000) * (y - 331000) / 1e6)
linear <- zinc ~ I(x - 180000) + I(y - 331000)
kriging <- list(
  ordinary = case(usual(), zinc ~ 1, spherical),
  simple = case(usual(MEAN = 450), zinc ~ 1, spherical, beta = 450),
  universal = case(usual(TREND = 1), linear, spherical),
  quadratic = case(usual(TREND = 2), quadratic, spherical),
  external_drift = case(usual(COVARIATES = list("dist")), zinc ~ dist, spherical),
  anisotropic = case(usual(ANGLE = 30, RATIO = 0.4), zinc ~ 1, vgm(135000, "Sph", 830, 25000, anis = c(30, 0.4))),
  local = case(usual(NEIGHBOURS = 20), zinc ~ 1, spherical, nmax = 20),
  local_simple = case(usual(NEIGHBOURS = 20, MEAN = 450), zinc ~ 1, spherical, nmax = 20, beta = 450),
  local_universal = case(usual(NEIGHBOURS = 20, TREND = 1), linear, spherical, nmax = 20),
  local_anisotropic = case(usual(NEIGHBOURS = 20, ANGLE = 30, RATIO = 0.4), zinc ~ 1,
                           vgm(135000, "Sph", 830, 25000, anis = c(30, 0.4)), nmax = 20),
  exponential = case(held(2, 160000, 380, 0), zinc ~ 1, vgm(160000, "Exp", 380, 0)),
  gaussian = case(held(3, 115000, 380, 42000), zinc ~ 1, vgm(115000, "Gau", 380, 42000)),
  matern = case(held(4, 130000, 200, 30000, SHAPE = 1.2), zinc ~ 1, vgm(130000, "Mat", 200, 30000, kappa = 1.2)),
  matern_closed = case(held(4, 130000, 150, 30000, SHAPE = 2.5), zinc ~ 1, vgm(130000, "Mat", 150, 30000, kappa = 2.5)),
  powered_exponential = case(held(5, 150000, 400, 9000, SHAPE = 0.5), zinc ~ 1, vgm(150000, "Exc", 400, 9000, kappa = 0.5)),
  linear = case(list(MODEL = 6, PARTIAL_SILL = 150, NUGGET = 20000), zinc ~ 1, vgm(150, "Lin", 0, 20000)),
  power = case(list(MODEL = 7, PARTIAL_SILL = 25, SHAPE = 1.5, NUGGET = 20000), zinc ~ 1, vgm(25, "Pow", 1.5, 20000)),
  local_power = case(list(MODEL = 7, PARTIAL_SILL = 25, SHAPE = 1.5, NUGGET = 20000, NEIGHBOURS = 20), zinc ~ 1,
                     vgm(25, "Pow", 1.5, 20000), nmax = 20),
  nugget = case(list(MODEL = 8, NUGGET = 130000), zinc ~ 1, vgm(130000, "Nug", 0)),
  block = case(usual(BLOCK = TRUE, CELL_SIZE = 120), zinc ~ 1, spherical, block = c(120, 120)),
  local_block = case(usual(BLOCK = TRUE, CELL_SIZE = 120, NEIGHBOURS = 20), zinc ~ 1, spherical, block = c(120, 120), nmax = 20)
)
logarithm <- case(held(1, 0.59, 900, 0.05, TRANSFORM = 1), log(zinc) ~ 1, vgm(0.59, "Sph", 900, 0.05))
indicator <- case(held(1, 0.17, 800, 0.07, TRANSFORM = 4), I(as.numeric(zinc > 500)) ~ 1, vgm(0.17, "Sph", 800, 0.07))

left_out <- function(formula, ...) {
  result <- krige.cv(formula, meuse, spherical, verbose = FALSE, debug.level = 0, ...)
  list(mean = result$var1.pred, variance = result$var1.var)
}
lags <- function(...) { v <- variogram(...); list(distance = v$dist, gamma = v$gamma, pairs = v$np, direction = v$dir.hor) }
empirical <- variogram(log(zinc) ~ 1, meuse)
fitted <- function(method) {
  fit <- vgm(0.6, "Sph", 900, 0.05)
  for (round in 1:20) fit <- suppressWarnings(fit.variogram(empirical, fit, fit.method = method))
  list(NUGGET = fit$psill[1], PARTIAL_SILL = fit$psill[2], RANGE = fit$range[2])
}
likelihood <- function(formula, structure, start, method, parameters) {
  fit <- gls(formula, table, structure(c(start, 0.2), form = ~x + y, nugget = TRUE), method = method,
             control = glsControl(tolerance = 1e-10, msTol = 1e-12))
  found <- unname(coef(fit$modelStruct$corStruct, unconstrained = FALSE))
  list(parameters = c(parameters, METHOD = if (method == "ML") 3 else 4),
       results = list(NUGGET = fit$sigma^2 * found[2], PARTIAL_SILL = fit$sigma^2 * (1 - found[2]), RANGE = found[1]),
       log_likelihood = as.numeric(logLik(fit)), coefficients = I(unname(coef(fit))),
       errors = I(unname(sqrt(diag(vcov(fit))))))
}
default_rmse <- function(formula) {
  fit <- fit.variogram(variogram(formula, meuse), vgm(c("Sph", "Exp", "Gau", "Mat")))
  sqrt(mean(krige.cv(formula, meuse, fit, verbose = FALSE, debug.level = 0)$residual^2))
}
write_json(list(
  versions = list(gstat = as.character(packageVersion("gstat")), nlme = as.character(packageVersion("nlme"))),
  targets = as.list(targets), kriging = kriging, logarithm = logarithm, indicator = indicator,
  left_out = list(ordinary = left_out(zinc ~ 1), drift = left_out(zinc ~ dist), local = left_out(zinc ~ 1, nmax = 20),
                  folds = left_out(zinc ~ dist, nfold = 1 + (0:154) %% 5)),
  lags = list(default = lags(log(zinc) ~ 1, meuse), residual = lags(log(zinc) ~ dist, meuse, cutoff = 1000, width = 100),
              directional = lags(log(zinc) ~ 1, meuse, alpha = c(0, 45, 90, 135)),
              covariogram = lags(log(zinc) ~ 1, meuse, covariogram = TRUE)),
  least_squares = list(`1` = fitted(2), `2` = fitted(6), `5` = fitted(7)),
  likelihood = list(
    exponential_ml = likelihood(log(zinc) ~ 1, corExp, 1000, "ML", list(MODEL = 2)),
    exponential_reml = likelihood(log(zinc) ~ dist, corExp, 300, "REML", list(MODEL = 2, COVARIATES = list("dist"))),
    gaussian_reml = likelihood(log(zinc) ~ 1, corGaus, 500, "REML", list(MODEL = 3)),
    spherical_ml = likelihood(log(zinc) ~ dist, corSpher, 800, "ML", list(MODEL = 1, COVARIATES = list("dist"))),
    trend_reml = likelihood(log(zinc) ~ x + y + dist, corExp, 300, "REML", list(MODEL = 2, TREND = 1, COVARIATES = list("dist")))),
  default_rmse = default_rmse(zinc ~ 1)
), "tests/reference/kriging.json", digits = 12, auto_unbox = TRUE)
