// The paper's comparator: tumour burden alone, with a change point that nothing bounds.
functions {
  #include functions/elementwise.stan
  #include functions/priors.stan
  #include functions/change_point.stan
  #include functions/trajectory.stan
}
data {
  #include blocks/frame_data.stan
  #include blocks/burden_data.stan
}
transformed data {
  int before = 0;
  #include blocks/burden_sums.stan
}
parameters {
  vector[D] z;
  vector[N] z_change;
}
transformed parameters {
  vector[D] q = origin + basis * z;
  #include blocks/burden_parameters.stan
}
model {
  #include blocks/burden_model.stan
  vector[N] scale = logistic_scale(zeros_vector(N), precision);
  vector[N] centre = mode;
  real stratum = 1.0 / K;
  vector[N] below = stratum * share;
  #include blocks/strata.stan
  target += sum(log_lik + log(scale)) - N * log(sigma[1]);
}
