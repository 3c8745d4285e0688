// The scans' weighted likelihood, summed over the strata. The logistic proposal has the probability
// `below` before the first change point, and `stratum` between one and the next.
vector[N] log_lik;
for (k in 1 : K) {
  vector[N] omega = centre + scale .* logit(below);
  vector[S] half_gap = half_time - (0.5 * omega)[patient];
  vector[S] early = half_gap - abs(half_gap);
  vector[N] here = turning_log_lik(n, s, ss, y, sy, run_sums(early, edges),
                                   run_sums(square(early), edges),
                                   run_sums(early .* residual, edges), omega, below - square(below),
                                   mu[1], sigma[1], level, slope, root, sigma_y);
  log_lik = k == 1 ? here : log_add(log_lik, here);
  below += stratum;
}
