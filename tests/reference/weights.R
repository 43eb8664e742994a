# spdep's and spatialreg's values. Run from the repository's root: Rscript tests/reference/weights.R
suppressMessages({library(sp); library(sf); library(spdep); library(spatialreg); library(jsonlite)})
data(meuse)
xy <- as.matrix(meuse[c("x", "y")])
styles <- c("W", "B", "C", "U", "S")
listw <- function(nb, style) nb2listw(nb, style = style, zero.policy = TRUE)

# A jittered lattice with cells missing, so that some polygons meet only at a corner and one stands alone.
set.seed(1)
nodes <- round(as.matrix(expand.grid(0:7, 0:7)) + runif(128, -0.3, 0.3), 3)
cells <- subset(expand.grid(i = 0:6, j = 0:6), !(paste(i, j) %in% c("0 1", "1 0", "1 1", "4 4", "5 3", "6 5", "5 6")))
polygons <- st_sfc(lapply(cells$i + 8 * cells$j + 1, function(k) st_polygon(list(unname(nodes[k + c(0, 1, 9, 8, 0), ])))))
heights <- round(exp(cells$i / 4 + rnorm(nrow(cells), 0, 0.4)), 3)

moran_case <- function(parameters, nb, values, shown) {
  by_style <- sapply(styles, simplify = FALSE, function(style) {
    weights <- listw(nb, style)
    test <- moran.test(values, weights, zero.policy = TRUE, alternative = "two.sided")
    local <- localmoran(values, weights, zero.policy = TRUE)
    list(moments = unname(test$estimate), z = unname(test$statistic), p = unname(test$p.value),
         normal_variance = moran.test(values, weights, FALSE, TRUE)$estimate[[3]],
         local = unname(cbind(local[, 1:5], p.adjust(local[, 5], "BH"))[shown, ]))
  })
  list(parameters = parameters, links = sum(card(nb)), islands = sum(card(nb) == 0), rows = shown - 1, styles = by_style)
}
nearest <- knn2nb(knearneigh(xy, 4))
usual <- make.sym.nb(knn2nb(knearneigh(xy, 8)))
band <- dnearneigh(xy, 0, 170)
shown <- c(seq(1, 155, 22), which(card(band) == 0)[1:2])
moran <- list(
  automatic = moran_case(list(NEIGHBOURHOOD = 0), usual, meuse$zinc, shown),
  nearest = moran_case(list(NEIGHBOURHOOD = 1, K = 4), nearest, meuse$zinc, shown),
  band = moran_case(list(NEIGHBOURHOOD = 2, DISTANCE = 170), band, meuse$zinc, shown),
  delaunay = moran_case(list(NEIGHBOURHOOD = 5), tri2nb(xy), meuse$zinc, shown),
  queen = moran_case(list(NEIGHBOURHOOD = 3), poly2nb(polygons), heights, seq(1, 42, 5)),
  rook = moran_case(list(NEIGHBOURHOOD = 4), poly2nb(polygons, queen = FALSE), heights, seq(1, 42, 5)))

formula <- log(zinc) ~ dist + elev + ffreq
model_case <- function(parameters, nb, kind, style) {
  weights <- listw(nb, style)
  if (kind == 2) weights <- listw2U(weights)
  # The default search is too coarse for style U, whose range of rho is in the hundreds.
  control <- list(tol.opt = 1e-11)
  fit <- switch(kind + 1,
    lagsarlm(formula, meuse, weights, zero.policy = TRUE, control = control, tol.solve = 1e-20),
    errorsarlm(formula, meuse, weights, zero.policy = TRUE, control = control, tol.solve = 1e-20),
    spautolm(formula, meuse, weights, family = "CAR", zero.policy = TRUE, control = control, tol.solve = 1e-20))
  inner <- if (kind == 2) fit$fit else fit
  plain <- lm.morantest(lm(formula, meuse), weights, zero.policy = TRUE)
  list(parameters = c(parameters, KIND = kind, STYLE = match(style, styles) - 1),
       estimates = unname(c(inner$coefficients, if (kind == 0) fit$rho else fit$lambda, inner$s2)),
       sd = unname(c(if (kind == 2) sqrt(diag(inner$imat) * inner$s2) else fit$rest.se,
                     if (kind == 0) fit$rho.se else fit$lambda.se)),
       aic = AIC(fit), residuals = unname(residuals(fit)[shown]), plain_moran = unname(plain$estimate),
       effects = if (kind == 0 && style == "W" && all(card(nb) > 0))
         with(impacts(fit, listw = weights), unname(c(direct[1], total[1]))) else NA)
}
models <- list()
for (kind in 0:2) {
  name <- c("lag", "error", "car")[kind + 1]
  for (style in styles) models[[paste("band", name, style)]] <- model_case(moran$band$parameters, band, kind, style)
  models[[paste("nearest", name)]] <- model_case(moran$nearest$parameters, nearest, kind, "W")
  models[[paste("automatic", name)]] <- model_case(moran$automatic$parameters, usual, kind, "W")
}

sizes <- sapply(c("zinc", "cadmium"), simplify = FALSE, function(name) {
  y <- meuse[[name]]
  power <- with(MASS::boxcox(y ~ 1, lambda = seq(-1, 1, 1e-4), plotit = FALSE), x[which.max(y)])
  list(power = power, moran = unname(sapply(styles, function(style)
    moran.test((y^power - 1) / power, listw(usual, style))$estimate[[1]])))
})
write_json(list(polygons = st_as_text(polygons), heights = heights, moran = moran, rows = shown - 1, models = models,
                sizes = sizes), "tests/reference/weights.json", digits = I(12), auto_unbox = TRUE, na = "null")
