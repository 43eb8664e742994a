# Co-kriging of logarithms with gstat's fitted coregionalisation. Arguments: the table, and where to write predictions.
suppressMessages({library(sp); library(gstat); library(jsonlite)})
arguments <- commandArgs(TRUE)
sites <- read.csv(arguments[1])
known <- !is.na(sites$Ni)
coordinates(sites) <- ~x + y
start <- proc.time()
fields <- function(others) {
  joint <- gstat(NULL, "Ni", log(Ni) ~ 1, sites[known, ])
  gstat(gstat(joint, "Cu", log(Cu) ~ 1, others), "Co", log(Co) ~ 1, others)
}
shape <- fit.variogram(variogram(log(Cu) ~ 1, sites), vgm(c("Sph", "Exp")))
# Cross-variograms need the sites where all three are known; the prediction uses every site.
joint <- fields(sites)
joint$model <- fit.lmc(variogram(fields(sites[known, ])), fields(sites[known, ]), shape, correct.diagonal = 1.01)$model
found <- predict(joint, sites[!known, ], debug.level = 0)
spent <- proc.time() - start
write.csv(data.frame(centre = found$Ni.pred, variance = found$Ni.var), arguments[2], row.names = FALSE)
cat(toJSON(list(seconds = spent[[3]], processor_seconds = spent[[1]] + spent[[2]],
                version = as.character(packageVersion("gstat"))), auto_unbox = TRUE), "\n")
