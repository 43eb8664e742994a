# survreg's fits to Meuse zinc, censored at two limits and above a range. Run from the repository's root:
# Rscript tests/reference/censored_kriging.R
suppressMessages({library(sp); library(survival); library(jsonlite)})
data(meuse)
limit <- ifelse(seq_len(nrow(meuse)) %% 2 == 0, 200, 400)
lower <- ifelse(meuse$zinc < limit, NA, pmin(meuse$zinc, 1000))
upper <- ifelse(meuse$zinc > 1000, NA, pmax(meuse$zinc, limit))
case <- function(distribution) {
  fit <- survreg(Surv(lower, upper, type = "interval2") ~ dist, meuse, dist = distribution)
  list(coefficients = unname(coef(fit)), variance = fit$scale^2, aic = AIC(fit))
}
write_json(list(none = case("gaussian"), log = case("lognormal")), "tests/reference/censored_kriging.json",
           digits = 10, auto_unbox = TRUE, pretty = TRUE)
