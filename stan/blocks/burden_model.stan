// b's correlations given omega have the canonical partial correlations tanh(u[12:14]).
vector[3] h = sinh(u[12 : 14]);
vector[3] c = cosh(u[12 : 14]);
real log_det_given = -2 * sum(log(c));
real log_det_rest = 2 * sum(log(tau[2 : 4] ./ sigma[2 : 4])); // sum of log(1 - rho_omega_b^2)

beta ~ normal(prior_beta[1], prior_beta[2]);
sigma_y ~ normal(0, prior_sigma_y[2]);
mu[1] ~ generalised_normal(prior_mu_omega);
mu[2] ~ generalised_normal(prior_mu_b0);
mu[3] ~ generalised_normal(prior_mu_b1);
mu[4] ~ generalised_normal(prior_mu_b2);
sigma ~ normal(0, [prior_sigma_omega[2], prior_sigma_b0[2], prior_sigma_b1[2], prior_sigma_b2[2]]');
target += (prior_correlation[3] - 1) * (log_det_given + log_det_rest); // LKJ

// The Jacobian, by steps: coordinates to the means, sigma_y, tau and the slopes;
target += squash_log_slope(narrowed, prior_mu_omega) + log_narrowing
          + squash_log_slope(leaning[1], prior_mu_b1) + squash_log_slope(leaning[2], prior_mu_b2)
          + u[15] + soft_sd_log_slope(u[5 : 8]) + sum(log(cosh(u[9 : 11])) + log_unit);
// each tau and slope to sigma_b and its correlation with omega;
target += sum(log(tau[1] * tau[2 : 4] ./ square(sigma[2 : 4])));
// and coordinates to b's correlations, first given omega and then not.
target += log_det_given - log(c[1] * c[2]) + log_det_rest;

// root' * root is sigma_y^2 times the precision of b given omega.
matrix[3, 3] root = diag_post_multiply([[1, 0, 0], [-h[1], c[1], 0],
                                        [h[3] * h[1] - h[2] * c[3], -h[3] * c[1], c[2] * c[3]]],
                                       sigma_y ./ tau[2 : 4]);
// b's mean at omega = 0, with b0 at average covariates.
vector[3] level = mu[2 : 4] - slope * mu[1] + [sum(beta .* burden_centre), 0, 0]';
vector[S] residual = change;
vector[N] y = change_sums;
vector[N] sy = timed_change_sums;
if (X > 0) {
  residual -= burden_standard * tail(u, X);
  y -= design_sums * tail(u, X);
  sy -= timed_design_sums * tail(u, X);
}
target += -(S - 1) * u[15] - 0.5 * dot_self(residual) / square(sigma_y);

z_change ~ std_normal();
vector[N] share = 0.5 * erfc(z_change * (-1 / sqrt2()));
// omega's normal times each patient's guide.
vector[N] precision = guide_precision + inv_square(sigma[1]);
vector[N] mode = (guide_linear + mu[1] / square(sigma[1])) ./ precision;
