// The zero-one-inflated beta model with a latent NNGP in the beta mean, under Sillmap's priors.
// The neighbours' Cholesky factors are vectorised over sites. The field is centred and holds the intercept,
// which suits data that say much about it.
data {
  int n; int n_boundary; int n_between; int m;
  matrix[n, 2] x_alpha; int is_boundary[n];
  matrix[n_boundary, 2] x_gamma; int is_one[n_boundary];
  vector[n_between] x_mu; vector[n_between] y;
  int neighbour[m + 1, n_between];           // the last row is the site itself
  vector[n_between] apart[m + 1, m + 1];     // huge where a neighbour is lacking
  real median_range;
}
transformed data {
  vector[n_between] log_y = log(y);
  vector[n_between] log_rest = log1m(y);
}
parameters {
  vector[2] b_alpha; vector[2] b_gamma; vector[2] b_mu;
  real log_phi; real log_range;
  real log_roughness;                        // log(sill / range), which the data fix far better than either
  vector[n_between] level;
}
transformed parameters {
  real sigma = exp((log_roughness + log_range) / 2);
}
model {
  vector[n_between] factor[m + 1, m + 1];
  vector[n_between] white[m + 1];
  vector[n_between] field = level - b_mu[1];
  real decay = -exp(-log_range);
  real phi = exp(log_phi);
  vector[n_between] eta = level + b_mu[2] * x_mu;
  vector[n_between] a = phi * inv_logit(eta);
  vector[n_between] b = phi * inv_logit(-eta);
  for (i in 1:(m + 1)) {
    vector[n_between] left = rep_vector(1, n_between);
    vector[n_between] residual = field[neighbour[i]];
    for (j in 1:(i - 1)) {
      vector[n_between] entry = exp(decay * apart[i, j]);
      for (k in 1:(j - 1)) entry -= factor[i, k] .* factor[j, k];
      factor[i, j] = entry ./ factor[j, j];
      left -= square(factor[i, j]);
      residual -= factor[i, j] .* white[j];
    }
    factor[i, i] = sqrt(left);
    white[i] = residual ./ factor[i, i];
  }
  target += normal_lpdf(white[m + 1] | 0, sigma) - sum(log(factor[m + 1, m + 1]));
  target += n_between * lgamma(phi) - sum(lgamma(a)) - sum(lgamma(b)) + dot_product(a, log_y) + dot_product(b, log_rest);
  is_boundary ~ bernoulli_logit_glm(x_alpha, 0, b_alpha);
  is_one ~ bernoulli_logit_glm(x_gamma, 0, b_gamma);
  b_alpha ~ normal(0, 5); b_gamma ~ normal(0, 5); b_mu ~ normal(0, 5);
  log_phi ~ normal(log(15), 1.5);
  log_range ~ normal(log(median_range), 1.2);
  target += log(sigma) - sigma;              // sigma is exponential with mean 1
}
