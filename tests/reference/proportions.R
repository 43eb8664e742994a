# Makes proportions.json: Stan's posteriors under Sillmap's priors. Run it from the repository's root; it takes
# about a quarter of an hour.
source("benchmarks/peers/stan_model.R")

summarise <- function(chains) {  # a list of draws × parameters
  sapply(colnames(chains[[1]]), simplify = FALSE, function(name) {
    draws <- sapply(chains, function(chain) chain[, name])
    list(mean = mean(draws), sd = sd(draws), lower = quantile(draws, 0.025, names = FALSE),
         upper = quantile(draws, 0.975, names = FALSE), effective_size = ess_bulk(draws), r_hat = Rhat(draws))
  })
}

published <- function() {
  parts <- cover_parts(read_cover("samples/cover.geojson"))
  data <- stan_data(parts)
  model <- compile("benchmarks/peers/inflated_beta.stan")
  fits <- lapply(1:4, function(chain) run_chain(model, data, chain, 500, 1500))
  chains <- lapply(fits, named_draws, parts)
  s <- do.call(rbind, lapply(fits, as.matrix))
  pair <- function(name) s[, paste0(name, "[", 1:2, "]")]
  eta <- s[, paste0("level[", seq_len(data$n_between), "]")] + outer(s[, "b_mu[2]"], data$x_mu)
  phi <- exp(s[, "log_phi"])
  binary <- function(y, logit) plogis(t(t(logit) * (2 * y - 1)), log.p = TRUE)
  log_density <- cbind(
    matrix(dbeta(rep(data$y, each = nrow(s)), phi * plogis(eta), phi * plogis(-eta), log = TRUE), nrow(s)),
    binary(data$is_boundary, pair("b_alpha") %*% t(data$x_alpha)), binary(data$is_one, pair("b_gamma") %*% t(data$x_gamma)))
  sites <- seq(1, data$n_between, 16)
  trace <- signif(sapply(chains, function(chain) chain[1:200, "phi"]), 6)
  list(parameters = summarise(chains),
       waic = 2 * sum(apply(log_density, 2, var) - log(colMeans(exp(log_density)))),
       predictor = list(row = as.integer(rownames(parts$between))[sites] - 1,
                        mean = unname(colMeans(eta[, sites])), sd = unname(apply(eta[, sites], 2, sd))),
       diagnostics = list(trace = t(trace), r_hat = Rhat(trace), effective_size = ess_bulk(trace)))
}

# Binary replicates at 30 places under a full Gaussian process, which the NNGP is when all are neighbours.
# Six more places have no data, to check predictions.
binary_field <- function() {
  set.seed(1)
  places <- matrix(round(runif(72), 3), 36)
  distance <- as.matrix(dist(places))
  field <- drop(t(chol(3 * exp(-distance / 0.2))) %*% rnorm(36))
  place <- rep(1:30, 6)
  x <- round(rnorm(180), 2)
  y <- rbinom(180, 1, plogis(-0.5 + x + field[place]))
  path <- tempfile(fileext = ".stan")
  writeLines("
    data { matrix[36, 36] apart; int place[180]; vector[180] x; int y[180]; real median_range; }
    parameters { real intercept; real slope; real<lower=0> sigma; real<lower=0> reach; vector[36] z; }
    transformed parameters { vector[36] level = intercept + sigma * (cholesky_decompose(exp(-apart / reach)) * z); }
    model {
      intercept ~ normal(0, 5); slope ~ normal(0, 5); sigma ~ exponential(1);
      reach ~ lognormal(log(median_range), 1.2); z ~ std_normal();
      y ~ bernoulli_logit(level[place] + slope * x);
    }
    generated quantities { real sill = square(sigma); }", path)
  extent <- sqrt(sum(apply(places[1:30, ], 2, function(v) diff(range(v)))^2))
  fit <- sampling(compile(path), list(apart = distance, place = place, x = x, y = y, median_range = 0.1 * extent),
                  chains = 4, warmup = 500, iter = 3500, seed = 1, refresh = 0, control = list(adapt_delta = 0.9))
  draws <- as.array(fit, pars = c("intercept", "slope", "sill", "reach", "level"))
  found <- summarise(lapply(1:4, function(chain) draws[, chain, ]))
  list(places = places, place = place - 1, x = x, y = y, parameters = found[1:4],
       level = lapply(c(mean = "mean", sd = "sd"), function(name) unname(sapply(found[-(1:4)], `[[`, name))))
}

jsonlite::write_json(list(rstan = as.character(packageVersion("rstan")), binary_field = binary_field(), published = published()),
                     "tests/reference/proportions.json", auto_unbox = TRUE, digits = I(7))
