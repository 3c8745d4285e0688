// The last 6 + W coordinates: the mean and SDs of a stable patient's line, its correlation, and the
// log odds of being stable. Intercepts are at average covariates.
vector[6 + W] v = tail(q, 6 + W);
vector[2] sigma_a = 0.1 * soft_sd(v[3 : 4]);
real rho_a = tanh(v[5]);
vector[W] kappa = tail(v, W) ./ cure_spread;

target += normal_lpdf(v[1] - sum(beta .* burden_centre) | prior_mu_a0[1], prior_mu_a0[2]);
target += normal_lpdf(v[2] | prior_mu_a1[1], prior_mu_a1[2]);
sigma_a ~ normal(0, [prior_sigma_a0[2], prior_sigma_a1[2]]');
target += (prior_rho_a0_a1[3] - 1) * log1m(square(rho_a)); // LKJ
target += normal_lpdf(append_row(v[6] - sum(kappa .* cure_centre), kappa) | prior_kappa[1],
                      prior_kappa[2]);
target += soft_sd_log_slope(v[3 : 4]) + log1m(square(rho_a)); // Jacobian

vector[N] odds = rep_vector(v[6], N);
if (W > 0) {
  odds += cure_standard * tail(v, W);
}
// Only a censored patient may be stable. The class is summed out.
if (C > 0) {
  vector[N] stable = odds + stable_log_lik(n, s, ss, y, sy, v[1 : 2], sigma_a, rho_a, sigma_y);
  log_lik[censored] = log_add(log_lik[censored], stable[censored]);
}
target += -sum(log1p_exp(odds));
