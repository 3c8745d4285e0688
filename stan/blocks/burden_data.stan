int<lower=0> S; // scans, grouped by patient
array[S] int<lower=1, upper=N> patient;
array[N + 1] int<lower=1, upper=S + 1> edges; // each patient's first scan
vector[S] scan_time; // years
vector[S] change; // from baseline, as a fraction
int<lower=0> X;
matrix[S, X] burden_standard;
vector[X] burden_centre;
vector<lower=0>[X] burden_spread;
int<lower=1> K; // strata of the change point
vector[3] prior_beta, prior_sigma_y, prior_correlation;
vector[3] prior_mu_omega, prior_mu_b0, prior_mu_b1, prior_mu_b2;
vector[3] prior_sigma_omega, prior_sigma_b0, prior_sigma_b1, prior_sigma_b2;
