// The first B + G coordinates. At average covariates, they begin with the log rates, or with the
// Weibull's log cumulative hazard at the anchor and log alpha.
vector[G] gamma = tail(head(q, B + G), G) ./ survival_spread;
real<lower=0> alpha = piecewise ? 1.0 : exp(q[2]);
// The piecewise rates, or else eta alone.
vector<lower=0>[J + 1] rate = exp(head(q, J + 1) - (1 - piecewise) * alpha * log(anchor)
                                  - sum(gamma .* survival_centre));
