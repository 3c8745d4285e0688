vector[N] n = run_sums(rep_vector(1, S), edges);
vector[N] s = run_sums(scan_time, edges);
vector[N] ss = run_sums(square(scan_time), edges);
