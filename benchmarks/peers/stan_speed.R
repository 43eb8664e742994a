# Times one chain of the Stan model, compiling aside. Arguments: this folder, the samples, warm-up, draws.
arguments <- commandArgs(TRUE)
source(file.path(arguments[1], "stan_model.R"))
parts <- cover_parts(read_cover(arguments[2]))
model <- compile(file.path(arguments[1], "inflated_beta.stan"))
fit <- run_chain(model, stan_data(parts), 1, as.integer(arguments[3]), as.integer(arguments[4]))
times <- get_elapsed_time(fit)
cat(jsonlite::toJSON(list(warm_up = times[1], sampling = times[2],
                          effective_size = min(apply(named_draws(fit, parts), 2, ess_bulk)),
                          version = as.character(packageVersion("rstan"))), auto_unbox = TRUE), "\n")
