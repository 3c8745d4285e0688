// The joint model of tumour burden and progression, in collapsed form. docs/model.md specifies it.
//
// Each patient's b is integrated out. The change point is a quantile of its normal truncated to
// (0, t*), and a censored t* is where the cumulative hazard has grown by an exponential variable.
functions {
  #include functions/elementwise.stan
  #include functions/priors.stan
  #include functions/normal_tail.stan
  #include functions/change_point.stan
  #include functions/trajectory.stan
  #include functions/hazard.stan
}
data {
  #include blocks/frame_data.stan
  #include blocks/survival_data.stan
  #include blocks/burden_data.stan
  #include blocks/cure_data.stan
  int<lower=0, upper=N> C;
  array[C] int<lower=1, upper=N> censored;
}
transformed data {
  int B = piecewise ? J + 1 : 2;
  int before = B + G;
  #include blocks/burden_sums.stan
}
parameters {
  vector[D] z;
  vector[N] z_change;
  vector[C] z_wait;
}
transformed parameters {
  vector[D] q = origin + basis * z;
  #include blocks/survival_parameters.stan
  #include blocks/burden_parameters.stan
}
model {
  #include blocks/survival_model.stan
  #include blocks/burden_model.stan

  vector[N] t_star = time;
  if (C > 0) {
    z_wait ~ std_normal();
    vector[C] wait = -log(0.5 * erfc(z_wait / sqrt2()));
    vector[C] reached = baseline[censored] + wait .* exp(-linear[censored]);
    if (piecewise) {
      t_star[censored] = piecewise_inverse(reached, rate, cuts);
    } else {
      t_star[censored] = exp(log(reached / rate[1]) / alpha);
    }
  }

  // Mirror the normal if need be, so that (0, t*) never lies in its upper tail.
  real upright = mu[1] >= 0 ? 1.0 : 0.0;
  real step_size = (2 * upright - 1) * sigma[1];
  real at_zero = log_phi(rep_vector(-mu[1] / step_size, 1))[1];
  vector[N] at_end = log_phi((t_star - mu[1]) / step_size);
  vector[N] log_scale = upright * at_end + (1 - upright) * at_zero;
  vector[N] first = exp(at_zero - log_scale);
  vector[N] second = exp(at_end - log_scale);
  for (k in 1 : K) {
    vector[N] omega = mu[1] + step_size * truncated_quantile(stratum_level(cdf_of_z, k, K), first,
                                                             second, log_scale);
    #include blocks/stratum.stan
  }
  log_lik -= log(K) + cumulative;

  if (cure) {
    #include blocks/cure_model.stan
  }
  target += sum(log_lik);
}
