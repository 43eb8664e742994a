# Runs inflated_beta.stan on the bundled simulation. Sourced by the benchmark and by the tests' reference script.
suppressMessages(library(rstan))

read_cover <- function(path) {
  features <- jsonlite::fromJSON(path)$features
  cbind(features$properties, setNames(as.data.frame(do.call(rbind, features$geometry$coordinates)), c("x", "y")))
}
spread <- function(v) sqrt(mean((v - mean(v))^2))
standard <- function(v) (v - mean(v)) / spread(v)

cover_parts <- function(d) {
  between <- d[d$cover > 0 & d$cover < 1, ]
  # Sillmap's order: from west to east, along an axis tilted just enough to break ties.
  list(all = d, boundary = d[d$cover %in% 0:1, ], between = between[order(between$x + 1.3e-4 * between$y), ])
}

stan_data <- function(parts, m = 5) with(parts, {
  n <- nrow(between)
  distance <- as.matrix(dist(between[c("x", "y")]))
  neighbour <- sapply(1:n, function(i) c(order(distance[i, seq_len(i - 1)])[1:m], i))
  apart <- array(0, c(m + 1, m + 1, n))
  for (i in 1:n) apart[, , i] <- distance[neighbour[, i], neighbour[, i]]
  apart[is.na(apart)] <- 1e12
  neighbour[is.na(neighbour)] <- 1
  list(n = nrow(all), n_boundary = nrow(boundary), n_between = n, m = m,
       x_alpha = cbind(1, standard(all$x1)), is_boundary = as.integer(all$cover %in% 0:1),
       x_gamma = cbind(1, standard(boundary$x2)), is_one = as.integer(boundary$cover),
       x_mu = standard(between$x3), y = between$cover, neighbour = neighbour, apart = apart,
       median_range = 0.1 * sqrt(diff(range(between$x))^2 + diff(range(between$y))^2))
})

compile <- function(path) {
  stan_model(path, boost_lib = if (nzchar(system.file("include", package = "BH"))) NULL else "/usr/include")
}

run_chain <- function(model, data, chain, warmup, draws) {
  start <- function() list(log_phi = rnorm(1, 3, 0.3), log_range = log(data$median_range),
                           log_roughness = rnorm(1, -log(data$median_range), 0.3))
  set.seed(chain)
  sampling(model, data, chains = 1, chain_id = chain, seed = 1, warmup = warmup, iter = warmup + draws, init = start,
           refresh = 0)
}

# Draws by parameter, in the data's units and under Sillmap's names.
named_draws <- function(fit, parts) {
  s <- as.matrix(fit)
  line <- function(name, v) {
    slope <- s[, paste0(name, "[2]")] / spread(v)
    cbind(s[, paste0(name, "[1]")] - slope * mean(v), slope)
  }
  draws <- cbind(line("b_alpha", parts$all$x1), line("b_gamma", parts$boundary$x2), line("b_mu", parts$between$x3),
                 exp(s[, "log_phi"]), s[, "sigma"]^2, exp(s[, "log_range"]))
  colnames(draws) <- c("alpha:intercept", "alpha:x1", "gamma:intercept", "gamma:x2", "mu:intercept", "mu:x3", "phi",
                       "mu:partial_sill", "mu:range")
  draws
}
