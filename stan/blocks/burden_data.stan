int<lower=1> S; // scans, grouped by patient, after one row of zeros that belongs to nobody
array[S] int<lower=1, upper=N> patient;
array[N + 1] int<lower=1, upper=S> edges; // 1, then the row at which each patient's scans end
vector[S] scan_time; // years
vector[S] change; // from baseline, as a fraction
int<lower=0> X;
matrix[S, X] burden_standard;
vector[X] burden_centre;
vector<lower=0>[X] burden_spread;
int<lower=1> K; // strata of the change point
// Each patient's guide, exp(linear * omega - precision * omega^2 / 2), stands for their scans in
// the proposal. The warm-up chooses it.
vector[N] guide_linear;
vector<lower=0>[N] guide_precision;
// Constants of the coordinates; see src/nadirfit/inference/warp.py.
real<lower=0> span, narrowing, follow;
vector<lower=0>[2] leans;
vector<lower=0>[4] knees;
matrix[3, 4] units;
vector[3] prior_beta, prior_sigma_y, prior_correlation;
vector[3] prior_mu_omega, prior_mu_b0, prior_mu_b1, prior_mu_b2;
vector[3] prior_sigma_omega, prior_sigma_b0, prior_sigma_b1, prior_sigma_b2;
