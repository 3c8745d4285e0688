// A piecewise-constant baseline hazard, with one rate more than there are cuts.

/** The baseline cumulative hazard at each time. */
vector piecewise_cumulative(vector time, vector rate, data vector cuts) {
  vector[rows(time)] total = rate[1] * time;
  for (j in 1 : rows(cuts)) {
    total += (rate[j + 1] - rate[j]) * positive_part(time - cuts[j]);
  }
  return total;
}

/** The times at which the baseline cumulative hazard reaches `total`. */
vector piecewise_inverse(vector total, vector rate, data vector cuts) {
  vector[rows(cuts)] at_cut = piecewise_cumulative(cuts, rate, cuts);
  vector[rows(total)] time = total / rate[1];
  for (j in 1 : rows(cuts)) {
    time += (1 / rate[j + 1] - 1 / rate[j]) * positive_part(total - at_cut[j]);
  }
  return time;
}
