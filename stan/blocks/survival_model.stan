gamma ~ normal(prior_gamma[1], prior_gamma[2]);
target += sum(log(rate)); // Jacobian

vector[N] linear = rep_vector(sum(gamma .* survival_centre), N);
if (G > 0) {
  linear += survival_standard * tail(head(q, B + G), G);
}
vector[N] baseline; // cumulative hazard at `time`
if (piecewise) {
  rate ~ normal(0, prior_hazard[2]);
  baseline = piecewise_cumulative(time, rate, cuts);
} else {
  rate ~ normal(0, prior_eta[2]);
  alpha ~ normal(0, prior_alpha[2]);
  target += log(alpha); // Jacobian
  baseline = rate[1] * exp(alpha * log(time));
}
vector[N] cumulative = baseline .* exp(linear);
// The log hazard at each event. The program adds the log survival, -cumulative.
target += dot_product(piece_events, log(rate)) + dot_product(event, linear)
          + sum(event) * log(alpha) + (alpha - 1) * dot_product(event, log(time));
