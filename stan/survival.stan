// Progression times alone, under proportional hazards.
functions {
  #include functions/elementwise.stan
  #include functions/hazard.stan
}
data {
  #include blocks/frame_data.stan
  #include blocks/survival_data.stan
}
transformed data {
  int B = piecewise ? J + 1 : 2;
}
parameters {
  vector[D] z;
}
transformed parameters {
  vector[D] q = origin + basis * z;
  #include blocks/survival_parameters.stan
}
model {
  #include blocks/survival_model.stan
  target += -sum(cumulative);
}
