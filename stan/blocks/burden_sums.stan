vector[N] n = run_sums(rep_vector(1, S), edges);
vector[N] s = run_sums(scan_time, edges);
vector[N] ss = run_sums(square(scan_time), edges);
vector[N] change_sums = run_sums(change, edges);
vector[N] timed_change_sums = run_sums(scan_time .* change, edges);
matrix[N, X] design_sums, timed_design_sums;
for (j in 1 : X) {
  design_sums[ : , j] = run_sums(burden_standard[ : , j], edges);
  timed_design_sums[ : , j] = run_sums(scan_time .* burden_standard[ : , j], edges);
}
vector[S] half_time = 0.5 * scan_time;
