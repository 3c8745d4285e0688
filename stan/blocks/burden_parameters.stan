// The 15 + X coordinates after the first `before`: four means, four SDs, three slopes, three
// partial correlations, log sigma_y and beta. The effects are (omega, b0, b1, b2) throughout.
vector[15 + X] u = segment(q, before + 1, 15 + X);
vector[X] beta = tail(u, X) ./ burden_spread;
real<lower=0> sigma_y = exp(u[15]);
vector<lower=0>[4] tau = soft_sd(u[5 : 8]); // the SDs of omega and of b given omega
vector[2] log_unit = 2.0 / 3 * log(tau[3 : 4] / tau[1]);
vector[3] slope = append_row(u[9], sinh(u[10 : 11]) .* exp(log_unit)); // of b on omega
vector[4] mu;
mu[1] = squash(u[1], prior_mu_omega);
mu[2] = u[2] + slope[1] * (mu[1] - anchor) - sum(beta .* burden_centre);
mu[3] = squash(u[3], prior_mu_b1);
mu[4] = squash(u[4], prior_mu_b2);
vector<lower=0>[4] sigma = append_row(tau[1], sqrt(square(tau[2 : 4]) + square(slope * tau[1])));
