// The normal distribution on the log scale, accurate however far into the lower tail. Each function
// is an ordinary formula on a clamped argument, plus an asymptotic series for what lies beyond.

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

/** The standard normal quantile at exp(log_p), for log_p at most -650. */
vector deep_quantile(vector log_p) {
  vector[rows(log_p)] w = -2 * log_p;
  vector[rows(log_p)] g = log(2 * pi() * w);
  vector[rows(log_p)] third = ((g / 3 - 3.5) .* g + 17) .* g - 107.0 / 3;
  return -sqrt(w - g + (g - 2 + ((0.5 * g - 3) .* g + 7 + third ./ w) ./ w) ./ w);
}

/** The standard normal quantile at exp(log_p). */
vector normal_quantile(vector log_p) {
  vector[rows(log_p)] beyond = positive_part(-650 - log_p);
  return inv_Phi(exp(log_p + beyond))
         + (deep_quantile(-650 - beyond) - deep_quantile(rep_vector(-650, 1))[1]);
}
