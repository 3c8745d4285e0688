// The normal distribution on the log scale, accurate however far into the lower tail: an ordinary
// formula on a clamped argument, plus an asymptotic series for what lies beyond.

/** log Phi(x), up to a constant, for x at most -30. */
vector deep_log_phi(vector x) {
  vector[rows(x)] r = inv(square(x));
  return -0.5 * square(x) - log(-x) + r .* (-1 + r .* (2.5 + r .* (-37.0 / 3 + r * 88.25)));
}

/** log Phi(x). */
vector log_phi(vector x) {
  vector[rows(x)] beyond = positive_part(-30 - x);
  return log(0.5 * erfc(-(x + beyond) / sqrt2()))
         + (deep_log_phi(-30 - beyond) - deep_log_phi(rep_vector(-30, 1))[1]);
}

/** The log of the mass that a normal has between 0 and each `end`. */
vector log_mass_up_to(vector end, real mu, real sigma) {
  // Mirror the normal if need be, so that the interval never lies in its upper tail.
  real upright = mu >= 0 ? 1.0 : 0.0;
  real step_size = (2 * upright - 1) * sigma;
  real at_zero = log_phi(rep_vector(-mu / step_size, 1))[1];
  vector[rows(end)] gap = abs(log_phi((end - mu) / step_size) - at_zero);
  return at_zero + upright * gap + log1p(-exp(-gap));
}
