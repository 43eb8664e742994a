# Makes cokriging.json: gstat's co-kriging of log zinc, known at every third Meuse site, with log copper and log lead.
# Usage, from the project's root: Rscript tests/reference/cokriging.R
suppressMessages({library(sp); library(gstat); library(jsonlite)})
data(meuse)
coordinates(meuse) <- ~x + y
rows <- list(zinc = seq(1, 155, 3), copper = 1:155, lead = seq(2, 155, 2))
nugget <- matrix(c(.05, .03, .02, .03, .06, .01, .02, .01, .04), 3)
near <- matrix(c(.2, .1, .15, .1, .1, .08, .15, .08, .2), 3)
far <- matrix(c(.4, .25, .3, .25, .2, .2, .3, .2, .35), 3)
targets <- rbind(coordinates(meuse)[1:20, ], coordinates(meuse)[seq(1, 155, 8), ] + 37)
predictions <- lapply(c(ordinary = "1", universal = "x + y"), function(trend) {
  joint <- NULL
  for (name in names(rows))
    joint <- gstat(joint, name, as.formula(sprintf("log(%s) ~ %s", name, trend)), meuse[rows[[name]], ])
  for (i in 1:3) for (j in i:3) {
    model <- vgm(far[i, j], "Sph", 900, anis = c(30, .6), add.to = vgm(near[i, j], "Exp", 150, nugget[i, j]))
    joint <- gstat(joint, unique(names(rows)[c(i, j)]), model = model)
  }
  found <- predict(joint, SpatialPoints(targets), debug.level = 0)
  list(mean = found$zinc.pred, variance = found$zinc.var)
})
write_json(list(gstat = as.character(packageVersion("gstat")), rows = rows, nugget = nugget, near = near, far = far,
                targets = unname(targets), predictions = predictions),
           "tests/reference/cokriging.json", digits = 12, auto_unbox = TRUE)
