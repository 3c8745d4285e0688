// Adds the likelihood at stratum k's `omega` to `log_lik`.
vector[S] gap = scan_time - omega[patient];
vector[S] twice_pre = gap - abs(gap);
vector[N] here = turning_log_lik(n, s, ss, y, sy, yy, 0.5 * run_sums(twice_pre, edges),
                                 0.25 * run_sums(square(twice_pre), edges),
                                 0.5 * run_sums(twice_pre .* residual, edges), omega, level, slope,
                                 root, sigma_y);
log_lik = k == 1 ? here : log_add(log_lik, here);
