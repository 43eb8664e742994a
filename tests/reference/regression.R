# glm's, lme4's, glmmTMB's, mgcv's and nlme's fits to simulated data, which are saved with them.
# Run from the repository's root: Rscript tests/reference/regression.R
suppressMessages({library(mgcv); library(lme4); library(glmmTMB); library(statmod); library(jsonlite)})
set.seed(5)
n <- 200
d <- data.frame(x = round(runif(n, 0, 1000)), y = round(runif(n, 0, 600)), a = round(runif(n, 10, 30), 2),
                b = round(rgamma(n, 2), 2), soil = sample(c("clay", "loam", "sand"), n, TRUE),
                district = sprintf("%02d", sample(14, n, TRUE)))
signal <- with(d, 0.04 * (a - 20) + 0.3 * sin(1.5 * b) + 0.25 * (soil == "loam") + 0.35 * sin(x / 200) * cos(y / 250) +
                 rnorm(14, 0, 0.3)[as.integer(district)])
d$normal <- round(10 + 3 * signal + rnorm(n), 3)
d$gamma <- signif(rgamma(n, 4, 4 / exp(2 + signal)), 4)
d$inverse_gaussian <- signif(rinvgauss(n, exp(2 + signal), dispersion = 0.03), 4)
d$poisson <- rpois(n, exp(1.5 + signal))
d$binomial <- rbinom(n, 1, plogis(-0.5 + 2 * signal))
d$share <- round(plogis(signal + rnorm(n, 0, 0.3)), 4)
d$zeros <- d$gamma * (1 - d$binomial)
saved <- d
d$soil <- factor(d$soil); d$district <- factor(d$district)
new <- d[1:12, ]; new$x <- new$x + 40; new$a <- new$a + 3; new$b[1] <- 9
# mgcv's thin plate basis depends a little on the coordinates' unit, so it gets the unit that Sillmap uses.
places <- unique(d[c("x", "y")]); unit <- sqrt(sum(scale(places, scale = FALSE)^2) / nrow(places))
d <- transform(d, u = x / unit, v = y / unit); new <- transform(new, u = x / unit, v = y / unit)
makers <- list(normal = gaussian, gamma = Gamma, inverse_gaussian = inverse.gaussian, binomial = binomial, poisson = poisson)
family <- function(name, link) makers[[name]](link = make.link(link))
usual <- c(normal = "identity", gamma = "log", inverse_gaussian = "log", binomial = "logit", poisson = "log")
on <- function(field, terms) as.formula(paste(field, "~", terms))

glms <- list()
for (name in names(makers)) for (link in c("identity", "log", "inverse", "logit")) {
  if (link == "logit" && name == "poisson") next
  field <- if (link == "logit" && name != "binomial") "share" else name
  start <- c(make.link(link)$linkfun(mean(d[[field]])), 0, 0, 0)
  fit <- glm(on(field, "a + soil"), family(name, link), d, start = start, control = list(epsilon = 1e-15, maxit = 500))
  for (more in 1:8) fit <- update(fit, start = coef(fit))  # the deviance settles before the coefficients do
  at <- predict(fit, new, se.fit = TRUE)
  glms[[paste(name, link)]] <- list(family = name, link = link, field = field, estimate = unname(coef(fit)),
    sd = unname(sqrt(diag(vcov(fit)))), aic = AIC(fit), mean = unname(fit$family$linkinv(at$fit)), se = unname(at$se.fit))
}
linear <- lm(normal ~ a + soil + x + y, d)
lm_values <- list(interval = unname(predict(linear, new, interval = "prediction", level = 0.9)),
                  bounds = unname(confint(linear, level = 0.9)))

mixed <- function(fit, estimate, variance, full) list(estimate = unname(estimate), variance = variance,
  fitted = unname(fitted(fit)), aic = AIC(full))
glmms <- list()
fit <- lmer(normal ~ a + soil + (1 | district), d)
glmms$normal <- c(mixed(fit, fixef(fit), VarCorr(fit)$district[1], refitML(fit)),
                  list(sd = unname(sqrt(diag(as.matrix(vcov(fit)))))))
for (name in c("gamma", "binomial", "poisson")) {
  both <- lapply(c(TRUE, FALSE), function(reml)
    glmmTMB(on(name, "a + soil + (1 | district)"), d, family(name, usual[[name]]), REML = reml))
  glmms[[name]] <- c(mixed(both[[1]], fixef(both[[1]])$cond, VarCorr(both[[1]])$cond$district[1], both[[2]]),
                     list(sd = unname(sqrt(diag(vcov(both[[1]])$cond)))[1:4]))
}

shapes <- list(additive = "soil + s(b, bs = 'cr') + s(x, bs = 'cr') + s(y, bs = 'cr')",
               surface = "soil + s(b, bs = 'cr') + s(u, v, k = 30)",
               mixed = "soil + s(b, bs = 'cr') + s(u, v, k = 30) + s(district, bs = 're')")
gams <- list()
add_gam <- function(name, link, shape) {
  fit <- gam(on(name, paste("a +", shapes[[shape]])), family(name, link), d, method = "REML")
  at <- predict(fit, new, se.fit = TRUE)
  # mgcv scales its covariance by Fletcher's dispersion.
  scale <- if (is.null(fit$reml.scale)) 1 else fit$reml.scale / fit$sig2
  gams[[paste(name, link, shape)]] <<- list(family = name, link = link, shape = shape, fitted = signif(fitted(fit), 6),
    edf = summary(fit)$edf, linear = as.vector(at$fit), se = as.vector(at$se.fit) * sqrt(scale))
}
for (name in names(usual)) for (shape in names(shapes)) add_gam(name, usual[[name]], shape)
add_gam("gamma", "inverse", "mixed"); add_gam("gamma", "identity", "surface"); add_gam("normal", "log", "mixed")

hurdle <- list(amount = unname(coef(glm(zeros ~ a, Gamma("log"), d, subset = zeros > 0, epsilon = 1e-14))),
               presence = unname(coef(glm(zeros > 0 ~ a, binomial, d))))

data(meuse, package = "sp")
spatial <- function(method) gls(log(zinc) ~ dist, meuse, corExp(form = ~x + y, nugget = TRUE), method = method)
field <- list(estimate = unname(coef(spatial("REML"))), sd = unname(sqrt(diag(vcov(spatial("REML"))))), aic = AIC(spatial("ML")))
boxcox <- MASS::boxcox(zinc ~ 1, data = meuse, lambda = seq(-1, 1, 1e-4), plotit = FALSE)
explore <- list(shapiro = shapiro.test(meuse$zinc)$p.value, power = boxcox$x[which.max(boxcox$y)])

write_json(list(samples = saved, targets = new[, 1:6], glm = glms, lm = lm_values, glmm = glmms, gam = gams,
                hurdle = hurdle, field = field, explore = explore),
           "tests/reference/regression.json", dataframe = "columns", auto_unbox = TRUE, digits = I(11))
