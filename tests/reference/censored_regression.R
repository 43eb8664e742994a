# survreg's fits to simulated censored data, which are saved with them; for other families, optim on R's distributions.
# Run from the repository's root: Rscript tests/reference/censored_regression.R
suppressMessages({library(survival); library(statmod); library(jsonlite)})
set.seed(11)
n <- 150
d <- data.frame(x = round(runif(n, 0, 1000)), y = round(runif(n, 0, 600)), a = round(runif(n, 10, 30), 2),
                soil = sample(c("clay", "loam", "sand"), n, TRUE))
signal <- with(d, 0.06 * (a - 20) + 0.3 * (soil == "loam"))
X <- model.matrix(~ a + soil, d)
# Three detection limits, a top of the range, and every tenth value known only between two whole numbers.
censor <- function(v, limits, top) {
  limit <- sample(limits, n, TRUE); lower <- upper <- v
  rough <- seq_len(n) %% 10 == 0; lower[rough] <- ceiling(v[rough]) - 1; upper[rough] <- floor(v[rough]) + 2
  lower[v < limit] <- NA; upper[v < limit] <- limit[v < limit]
  lower[v > top] <- top; upper[v > top] <- NA
  list(lower = lower, upper = upper)
}
cases <- list()
b <- censor(round(10 + 3 * signal + rnorm(n), 3), c(9, 10, 11), 12.5)
fit <- survreg(Surv(b$lower, b$upper, type = "interval2") ~ a + soil, d, dist = "gaussian",
               control = survreg.control(rel.tolerance = 1e-13))
cases$normal <- c(b, list(estimate = unname(coef(fit)), sd = unname(sqrt(diag(vcov(fit)))), dispersion = fit$scale^2,
                          aic = AIC(fit), se = unname(predict(fit, d[1:10, ], se.fit = TRUE)$se.fit)))
cases$normal$sd[5] <- 2 * cases$normal$sd[5]  # of the log of the variance

maximise <- function(b, deviance, start) {
  for (more in 1:4) start <- optim(start, deviance, method = "BFGS",
    control = list(reltol = 1e-15, ndeps = rep(1e-6, length(start)), maxit = 2000))$par
  hessian <- optimHess(start, deviance, control = list(ndeps = rep(1e-4, length(start))))
  c(b, list(estimate = start[1:4], sd = sqrt(diag(solve(hessian / 2))), aic = deviance(start) + 2 * length(start),
            dispersion = if (length(start) > 4) exp(start[5]) else 1))
}
likelihoods <- function(b, density, under, up_to = under) {
  low <- ifelse(is.na(b$lower), 0, up_to(ifelse(is.na(b$lower), 1, b$lower)))
  high <- ifelse(is.na(b$upper), 1, under(ifelse(is.na(b$upper), 1, b$upper)))
  exact <- !is.na(b$lower) & !is.na(b$upper) & b$lower == b$upper
  ifelse(exact, density(ifelse(exact, b$lower, 1)), high - low)
}
means <- function(p) exp(drop(X %*% p[1:4]))
gamma <- function(b, p) {
  k <- exp(-p[5]); rate <- k / means(p)
  likelihoods(b, function(v) dgamma(v, k, rate), function(v) pgamma(v, k, rate))
}
b <- censor(signif(rgamma(n, 3, 3 / exp(2 + signal)), 4), c(4, 6, 9), 18)
cases$gamma <- maximise(b, function(p) -2 * sum(log(gamma(b, p))), c(0.8, 0.06, 0.3, 0, -1))
b <- censor(signif(rinvgauss(n, exp(2 + signal), dispersion = 0.03), 4), c(4, 6, 9), 18)
cases$inverse_gaussian <- maximise(b, function(p) -2 * sum(log(likelihoods(b,
  function(v) dinvgauss(v, means(p), dispersion = exp(p[5])),
  function(v) pinvgauss(v, means(p), dispersion = exp(p[5]))))), c(0.8, 0.06, 0.3, 0, -3.5))
b <- censor(rpois(n, exp(2 + signal)), c(4, 6, 9), 14)
cases$poisson <- maximise(b, function(p) -2 * sum(log(likelihoods(b, function(v) dpois(v, means(p)),
  function(v) ppois(v - 1, means(p)), function(v) ppois(v, means(p))))), c(0.8, 0.06, 0.3, 0))

# Zeros are seen as such only where there is no limit. The binary part has Sillmap's prior on its standardised term.
v <- signif(rgamma(n, 3, 3 / exp(2 + signal)), 4) * rbinom(n, 1, plogis(1 + 2 * signal))
limit <- sample(c(0, 4, 7), n, TRUE)
b <- list(lower = ifelse(v < limit, NA, v), upper = pmax(v, limit))
spread <- sqrt(mean((d$a - mean(d$a))^2))
both <- function(p) {
  present <- plogis(p[4] + p[5] * d$a); amount <- gamma(b, c(p[1:2], 0, 0, p[3]))
  -2 * sum(log(ifelse(is.na(b$lower), 1 - present + present * amount, ifelse(v == 0, 1 - present, present * amount))))
}
found <- maximise(b, function(p) both(p) + (p[5] * spread / 2.5)^2, c(0.8, 0.06, -1, -1, 0.1))
best <- c(found$estimate, log(found$dispersion))
zeros <- c(b, list(estimate = best, sd = found$sd, deviance = both(best)))

write_json(list(samples = d, cases = cases, zeros = zeros), "tests/reference/censored_regression.json",
           dataframe = "columns", auto_unbox = TRUE, digits = I(11), na = "null")
