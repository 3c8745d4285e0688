// The joint model as Section 6.2 of the paper writes it, vectorised: omega from its truncated
// normal, b non-centred given omega, and each censored t* a parameter. It shares no code with the
// other programs, so that it can check them. It is also the baseline of the speed benchmark.
data {
  int<lower=1> N; // patients
  vector<lower=0>[N] time;
  int<lower=0, upper=N> C;
  array[C] int<lower=1, upper=N> censored;
  int<lower=0> G;
  matrix[N, G] survival_design;
  int<lower=1> S; // scans
  array[S] int<lower=1, upper=N> patient;
  vector[S] scan_time;
  vector[S] change;
  int<lower=0> X;
  matrix[S, X] burden_design;
  // Location, scale and shape.
  vector[3] prior_gamma, prior_eta, prior_alpha, prior_beta, prior_sigma_y, prior_correlation;
  vector[3] prior_mu_omega, prior_mu_b0, prior_mu_b1, prior_mu_b2;
  vector[3] prior_sigma_omega, prior_sigma_b0, prior_sigma_b1, prior_sigma_b2;
}
transformed data {
  matrix[3, 4] of_mu = append_col(append_col(prior_mu_omega, prior_mu_b0),
                                  append_col(prior_mu_b1, prior_mu_b2));
  vector[4] sigma_scale = [prior_sigma_omega[2], prior_sigma_b0[2], prior_sigma_b1[2],
                           prior_sigma_b2[2]]';
}
parameters {
  vector[G] gamma;
  real<lower=0> eta;
  real<lower=0> alpha;
  vector[X] beta;
  real<lower=0> sigma_y;
  vector[4] mu; // omega, b0, b1, b2
  vector<lower=0>[4] sigma;
  cholesky_factor_corr[4] L_correlation;
  vector<lower=0>[C] overrun; // t* less the censoring time
  vector<lower=0, upper=1>[N] share; // omega / t*
  vector[N] z0;
  vector[N] z1;
  vector[N] z2;
}
model {
  gamma ~ normal(prior_gamma[1], prior_gamma[2]);
  eta ~ normal(0, prior_eta[2]);
  alpha ~ normal(0, prior_alpha[2]);
  beta ~ normal(prior_beta[1], prior_beta[2]);
  sigma_y ~ normal(0, prior_sigma_y[2]);
  for (j in 1 : 4) {
    target += -pow(abs(mu[j] - of_mu[1, j]) / of_mu[2, j], of_mu[3, j]);
  }
  sigma ~ normal(0, sigma_scale);
  L_correlation ~ lkj_corr_cholesky(prior_correlation[3]);

  // The Weibull density of every progression time, seen or not.
  vector[N] t_star = time;
  if (C > 0) {
    t_star[censored] = time[censored] + overrun;
  }
  vector[N] log_t = log(t_star);
  vector[N] log_cumulative = log(eta) + alpha * log_t;
  if (G > 0) {
    log_cumulative += survival_design * gamma;
  }
  target += N * log(alpha) + sum(log_cumulative - log_t - exp(log_cumulative));

  // omega's normal density truncated to (0, t*), and the Jacobian of omega = share * t*.
  vector[N] omega = share .* t_star;
  vector[N] score = (omega - mu[1]) / sigma[1];
  real width = sigma[1] * sqrt2();
  target += -0.5 * dot_self(score) - N * log(sigma[1]) + sum(log_t)
            - sum(log(erfc((mu[1] - t_star) / width) - erfc(mu[1] / width)));

  z0 ~ std_normal();
  z1 ~ std_normal();
  z2 ~ std_normal();
  matrix[4, 4] L = diag_pre_multiply(sigma, L_correlation);
  vector[N] b0 = mu[2] + L[2, 1] * score + L[2, 2] * z0;
  vector[N] b1 = mu[3] + L[3, 1] * score + L[3, 2] * z0 + L[3, 3] * z1;
  vector[N] b2 = mu[4] + L[4, 1] * score + L[4, 2] * z0 + L[4, 3] * z1 + L[4, 4] * z2;

  // b1 * min(gap, 0) + b2 * max(gap, 0), without a branch.
  vector[S] gap = scan_time - omega[patient];
  vector[N] middle = 0.5 * (b1 + b2);
  vector[N] bend = 0.5 * (b2 - b1);
  vector[S] expected = b0[patient] + middle[patient] .* gap + bend[patient] .* abs(gap);
  if (X > 0) {
    expected += burden_design * beta;
  }
  change ~ normal(expected, sigma_y);
}
