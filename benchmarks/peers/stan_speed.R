# Times one chain of the Stan model, compiling aside. Arguments: this folder, the samples, warm-up, draws.
arguments <- commandArgs(TRUE)
source(file.path(arguments[1], "stan_model.R"))
parts <- cover_parts(read_cover(arguments[2]))
model <- compile(file.path(arguments[1], "inflated_beta.stan"))
data <- stan_data(parts)
times <- system.time(fit <- run_chain(model, data, 1, as.integer(arguments[3]), as.integer(arguments[4])))
seconds <- sum(get_elapsed_time(fit))  # of warm-up and sampling alone
busy <- (times[["user.self"]] + times[["sys.self"]]) / times[["elapsed"]]
cat(jsonlite::toJSON(list(seconds = seconds, processor_seconds = seconds * busy, warm_up = get_elapsed_time(fit)[1],
                          effective_size = min(apply(named_draws(fit, parts), 2, ess_bulk)),
                          version = as.character(packageVersion("rstan"))), auto_unbox = TRUE), "\n")
