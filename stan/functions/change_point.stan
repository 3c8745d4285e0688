// The integral over a change point, by importance sampling with one latent variable a patient.
//
// A patient's likelihood is its weighted mean over one change point in each of K equally likely
// strata of a proposal, all at the same share of their stratum. That mean is unbiased for the
// integral over omega, so the posterior of the parameters is the same for every K and every
// proposal. A larger K or a closer proposal leaves less for the latent variable to explain, which
// frees the sampler.

/** The scale of the logistic whose log density, at some point, has this slope and -curvature. */
vector logistic_scale(vector slope, vector curvature) {
  return inv(sqrt(2 * curvature + square(slope)));
}

/** How many scales past that point the same logistic has its centre. */
vector logistic_shift(vector slope, vector curvature) {
  return 2 * asinh(slope ./ sqrt(2 * curvature));
}
