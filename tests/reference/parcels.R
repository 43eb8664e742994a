# gstat's block kriging of the logarithm of Meuse zinc over polygons. From the project's root: Rscript tests/reference/parcels.R
suppressMessages({library(sp); library(gstat); library(jsonlite)})
data(meuse)
coordinates(meuse) <- ~x + y
rectangle <- function(x, y, width, height) cbind(x + c(0, width, width, 0), y + c(0, 0, height, height))
rings <- list(
  rectangle(179500, 331000, 400, 400), rectangle(180400, 332200, 100, 60), rectangle(179100, 330400, 8, 8),
  rectangle(179000, 330000, 1500, 1200), rectangle(182000, 330000, 300, 300),
  cbind(c(180600, 181300, 180900), c(332600, 332900, 333500))
)
models <- list(
  spherical = vgm(0.59, "Sph", 900, 0.05),
  anisotropic = vgm(0.6, "Exp", 500, 0.2, anis = c(30, 0.4)),
  linear = vgm(0.0006, "Lin", 0, 0.1)
)
block <- function(ring, model) {
  nodes <- expand.grid(lapply(1:2, function(axis) min(ring[, axis]) + diff(range(ring[, axis])) * (1:60 - 0.5) / 60))
  nodes <- setNames(nodes[point.in.polygon(nodes[, 1], nodes[, 2], ring[, 1], ring[, 2]) > 0, ], c("x", "y"))
  centre <- colMeans(nodes)
  result <- krige(log(zinc) ~ 1, meuse, SpatialPoints(t(centre)), model, block = sweep(nodes, 2, centre), debug.level = 0)
  c(result$var1.pred, result$var1.var)
}
blocks <- lapply(models, function(model) t(sapply(rings, block, model)))
writeLines(toJSON(c(list(rings = rings), blocks), digits = 8), "tests/reference/parcels.json")
