int<lower=0, upper=1> cure; // 1 with a cure fraction
int<lower=0> W; // its covariates, without the intercept
matrix[N, W] cure_standard;
vector[W] cure_centre;
vector<lower=0>[W] cure_spread;
vector[3] prior_kappa, prior_mu_a0, prior_mu_a1, prior_sigma_a0, prior_sigma_a1, prior_rho_a0_a1;
