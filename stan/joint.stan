// The joint model of tumour burden and progression, in collapsed form. docs/model.md specifies it.
//
// Each patient's b is integrated out. The change point is normal truncated to (0, t*), and is
// integrated by importance sampling from a logistic truncated likewise. A censored t* is where
// the cumulative hazard has grown by an exponential variable.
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

  // The proposal matches the guided normal where that is highest within (0, t*).
  vector[N] peak = positive_part(mode) - positive_part(mode - t_star);
  vector[N] lean = precision .* (mode - peak);
  vector[N] scale = logistic_scale(lean, precision);
  vector[N] centre = peak + scale .* logistic_shift(lean, precision);
  vector[N] low = inv_logit(-centre ./ scale);
  vector[N] stratum = (inv_logit((t_star - centre) ./ scale) - low) / K;
  vector[N] below = low + stratum .* share;
  #include blocks/strata.stan
  log_lik += log(stratum .* scale) - log_mass_up_to(t_star, mu[1], sigma[1]) - cumulative
             - log(sqrt(2 * pi()) * sigma[1]);

  if (cure) {
    #include blocks/cure_model.stan
  }
  target += sum(log_lik);
}
