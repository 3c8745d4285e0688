// The likelihood of each patient's scans with the linear random effects integrated out.
//
// With Z the design of the effects, r the residuals from their mean, P = sigma_y^2 times their
// precision and M = P + Z'Z, the log likelihood is, apart from -n log(sigma_y sqrt(2 pi)),
//   (log det P - log det M) / 2 - (r'r - r'Z M^-1 Z'r) / (2 sigma_y^2).
// Arguments are sums over a patient's scans, in which y is the change less the covariates' part.

/**
 * For a patient who turns at omega: Z's columns are 1, min(s - omega, 0) and max(s - omega, 0).
 *
 * @param n, s, ss, y, sy, yy Sums of 1, s, s^2, y, s y and y^2
 * @param pre, pre2, pre_y Sums of d, d^2 and d y, with d = min(s - omega, 0)
 * @param level, slope The mean of b is level + slope * omega
 * @param root A lower triangle with root' * root = P
 */
vector turning_log_lik(data vector n, data vector s, data vector ss, vector y, vector sy,
                       vector yy, vector pre, vector pre2, vector pre_y, vector omega,
                       vector level, vector slope, matrix root, real sigma_y) {
  int N = rows(n);
  matrix[3, 3] P = root' * root;
  vector[N] both = s - n .* omega;
  vector[N] post = both - pre;
  vector[N] post2 = ss - omega .* (s + both) - pre2;
  vector[N] post_y = sy - omega .* y - pre_y;

  vector[N] m0 = level[1] + slope[1] * omega;
  vector[N] m1 = level[2] + slope[2] * omega;
  vector[N] m2 = level[3] + slope[3] * omega;
  // g = Z'r
  vector[N] g0 = y - n .* m0 - pre .* m1 - post .* m2;
  vector[N] g1 = pre_y - pre .* m0 - pre2 .* m1;
  vector[N] g2 = post_y - post .* m0 - post2 .* m2;
  vector[N] squares = yy - m0 .* (y + g0) - m1 .* (pre_y + g1) - m2 .* (post_y + g2);

  // M = L D L', and h = L^-1 g.
  vector[N] d0 = P[1, 1] + n;
  vector[N] m10 = P[2, 1] + pre;
  vector[N] m20 = P[3, 1] + post;
  vector[N] l10 = m10 ./ d0;
  vector[N] l20 = m20 ./ d0;
  vector[N] d1 = P[2, 2] + pre2 - l10 .* m10;
  vector[N] m21 = P[3, 2] - l20 .* m10;
  vector[N] l21 = m21 ./ d1;
  vector[N] d2 = P[3, 3] + post2 - l20 .* m20 - l21 .* m21;
  vector[N] h1 = g1 - l10 .* g0;
  vector[N] h2 = g2 - l20 .* g0 - l21 .* h1;
  vector[N] misfit = squares - square(g0) ./ d0 - square(h1) ./ d1 - square(h2) ./ d2;
  return log(root[1, 1] * root[2, 2] * root[3, 3]) - 0.5 * log(d0 .* d1 .* d2)
         - (0.5 / square(sigma_y)) * misfit;
}

/** For a stable patient: Z's columns are 1 and s, with means `centre`, SDs `spread`. */
vector stable_log_lik(data vector n, data vector s, data vector ss, vector y, vector sy,
                      vector yy, vector centre, vector spread, real rho, real sigma_y) {
  int N = rows(n);
  real scale = square(sigma_y) / (1 - square(rho));
  vector[N] g0 = y - n * centre[1] - s * centre[2];
  vector[N] g1 = sy - s * centre[1] - ss * centre[2];
  vector[N] d0 = scale / square(spread[1]) + n;
  vector[N] l10 = (s - scale * rho / (spread[1] * spread[2])) ./ d0;
  vector[N] d1 = scale / square(spread[2]) + ss - square(l10) .* d0;
  vector[N] misfit = yy - centre[1] * (y + g0) - centre[2] * (sy + g1) - square(g0) ./ d0
                     - square(g1 - l10 .* g0) ./ d1;
  return log(sigma_y * sqrt(scale) / (spread[1] * spread[2])) - 0.5 * log(d0 .* d1)
         - (0.5 / square(sigma_y)) * misfit;
}
