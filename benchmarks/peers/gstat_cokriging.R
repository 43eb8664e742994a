# Co-kriging of logarithms with gstat's fitted coregionalisation. Arguments: the table, and where to write predictions.
suppressMessages({library(sp); library(gstat); library(jsonlite)})
arguments <- commandArgs(TRUE)
sites <- read.csv(arguments[1])
known <- !is.na(sites$Ni)
coordinates(sites) <- ~x + y
start <- proc.time()
joint <- gstat(NULL, "Ni", log(Ni) ~ 1, sites[known, ])
joint <- gstat(gstat(joint, "Cu", log(Cu) ~ 1, sites), "Co", log(Co) ~ 1, sites)
shape <- fit.variogram(variogram(log(Cu) ~ 1, sites), vgm(c("Sph", "Exp")))
joint <- fit.lmc(variogram(joint), joint, shape, correct.diagonal = 1.01)
found <- predict(joint, sites[!known, ], debug.level = 0)
spent <- proc.time() - start
write.csv(data.frame(centre = found$Ni.pred, variance = found$Ni.var), arguments[2], row.names = FALSE)
cat(toJSON(list(seconds = spent[[3]], processor_seconds = spent[[1]] + spent[[2]],
                version = as.character(packageVersion("gstat"))), auto_unbox = TRUE), "\n")
