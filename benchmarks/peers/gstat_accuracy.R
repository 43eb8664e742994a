# Cross-validated RMSE with gstat's best-fitting family. Argument: a CSV of x, y, z and fold.
suppressMessages({library(sp); library(gstat)})
samples <- read.csv(commandArgs(TRUE)[1]); coordinates(samples) <- ~x + y
fitted <- function(data) suppressWarnings(fit.variogram(variogram(z ~ 1, data), vgm(c("Sph", "Exp", "Gau")), debug.level = 0))
# Global kriging with gstat's variogram, by algebra: krige.cv would take hours on 4,841 samples.
bordered <- function(data, model) {
  covariance <- variogramLine(model, dist_vector = spDists(data), covariance = TRUE)
  covariance[covariance == sum(model$psill)] <- sum(model$psill[model$model != "Nug"])
  diag(covariance) <- sum(model$psill) * (1 + 1e-9)
  precision <- chol2inv(chol(covariance))
  precision - tcrossprod(rowSums(precision)) / sum(precision)
}
projected <- bordered(samples, fitted(samples))
left_out <- as.vector(projected %*% samples$z) / diag(projected)
refitted <- unlist(lapply(0:4, function(fold) {
  held <- samples$fold == fold
  projected <- bordered(samples, fitted(samples[!held, ]))
  solve(projected[held, held], (projected %*% samples$z)[held])
}))
cat(jsonlite::toJSON(list(left_out = sqrt(mean(left_out^2)), refitted = sqrt(mean(refitted^2)),
                          version = as.character(packageVersion("gstat"))), auto_unbox = TRUE, digits = 8), "\n")
