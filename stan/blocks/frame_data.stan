// The sampler moves z. The population's coordinates are origin + basis * z, which the warm-up
// chooses to undo their correlations. Any invertible basis gives the same posterior.
int<lower=1> D;
vector[D] origin;
matrix[D, D] basis;
int<lower=1> N; // patients
real<lower=0> anchor; // a typical change point
