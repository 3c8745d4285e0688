// The paper's comparator: tumour burden alone, with a change point that nothing bounds.
functions {
  #include functions/elementwise.stan
  #include functions/priors.stan
  #include functions/normal_tail.stan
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
  for (k in 1 : K) {
    vector[N] omega = mu[1] + sigma[1] * inv_Phi(stratum_level(cdf_of_z, k, K));
    #include blocks/stratum.stan
  }
  target += sum(log_lik);
}
