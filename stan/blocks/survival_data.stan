vector<lower=0>[N] time; // of progression or censoring, in years
vector<lower=0, upper=1>[N] event;
// Designs are standardised. Priors and results are for the columns standard * spread + centre.
int<lower=0> G;
matrix[N, G] survival_standard;
vector[G] survival_centre;
vector<lower=0>[G] survival_spread;
int<lower=0, upper=1> piecewise; // 0 for the Weibull
int<lower=0> J;
vector<lower=0>[J] cuts;
vector<lower=0>[J + 1] piece_events;
vector[3] prior_gamma, prior_eta, prior_alpha, prior_hazard;
