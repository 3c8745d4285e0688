// A change point as the quantile of a uniform variable, so that no normalising constant appears.

/**
 * The level within stratum k of K equal parts of (0, 1), for a standard normal z.
 *
 * A patient's likelihood is its mean over one change point in each stratum. That mean is unbiased
 * for the integral over omega, so the posterior of the parameters is the same for every K. A larger
 * K leaves less for z to explain, which frees the sampler. Even strata run backwards, so that
 * neighbours' errors cancel.
 */
vector stratum_level(vector cdf_of_z, int k, int K) {
  return k % 2 == 1 ? (k - 1 + cdf_of_z) / K : (k - cdf_of_z) / K;
}

/**
 * The quantile of a truncated standard normal, given log Phi at its two bounds.
 *
 * @param level Levels, from the first bound to the second
 * @param first, second exp(-log_scale) times Phi at each bound
 */
vector truncated_quantile(vector level, vector first, vector second, vector log_scale) {
  return normal_quantile(log_scale + log(first + level .* (second - first)));
}
