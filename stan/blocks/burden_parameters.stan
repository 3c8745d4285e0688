// The 15 + X coordinates after the first `before`: four means, four SDs, three slopes, three
// partial correlations, log sigma_y and beta. The effects are (omega, b0, b1, b2) throughout.
vector[15 + X] u = segment(q, before + 1, 15 + X);
vector[X] beta = tail(u, X) ./ burden_spread;
real<lower=0> sigma_y = exp(u[15]);
vector<lower=0>[4] tau = knees .* soft_sd(u[5 : 8]); // the SDs of omega and of b given omega
vector[4] log_tau = log(tau);
real log_narrowing = -0.5 * narrowing * log1p(square(span / tau[1]));
real narrowed = u[1] * exp(log_narrowing);
vector[4] mu;
mu[1] = squash(narrowed, prior_mu_omega);
real log_reach = log(square(mu[1] - anchor) + square(0.6 * span));
vector[3] log_unit = units[ : , 1] + units[ : , 2] .* log_tau[2 : 4] + units[ : , 3] * log_tau[1]
                     + units[ : , 4] * log_reach;
vector[3] slope = sinh(u[9 : 11]) .* exp(log_unit); // of b on omega
mu[2] = u[2] + slope[1] * (1 - follow) * (mu[1] - anchor) - sum(beta .* burden_centre);
vector[2] leaning = u[3 : 4] + leans .* slope[2 : 3] * (mu[1] - anchor);
mu[3] = squash(leaning[1], prior_mu_b1);
mu[4] = squash(leaning[2], prior_mu_b2);
vector<lower=0>[4] sigma = append_row(tau[1], sqrt(square(tau[2 : 4]) + square(slope * tau[1])));
