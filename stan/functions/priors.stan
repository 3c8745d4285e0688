// Priors, and the maps from unconstrained coordinates that suit them.
// A prior's settings are a vector of location, scale and shape; it ignores those it lacks.

/** The generalised normal distribution, without its constant. */
real generalised_normal_lpdf(real x, data vector prior) {
  return -pow(abs(x - prior[1]) / prior[2], prior[3]);
}

/** Maps a real line with normal tails onto a generalised normal, whose edges are too steep. */
real squash(real q, data vector prior) {
  return prior[1] + prior[2] * q * pow(1 + square(q), 1 / prior[3] - 0.5);
}

/** The log Jacobian of `squash`, without its constant. */
real squash_log_slope(real q, data vector prior) {
  return (1 / prior[3] - 1.5) * log1p(square(q)) + log1p(2 / prior[3] * square(q));
}

/** A standard deviation in units of its knee: exponential in q below that, and linear above. */
vector soft_sd(vector q) {
  return log1p_exp(q);
}

/** The log Jacobian of `soft_sd`, without its constant. */
real soft_sd_log_slope(vector q) {
  return -sum(log1p_exp(-q));
}
