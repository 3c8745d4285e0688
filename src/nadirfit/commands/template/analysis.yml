# yaml-language-server: $schema=analysis.schema.json
# The plan. As it stands it analyses the simulated trial in data/. Point `patients` and `scans` at
# your own files, run `nadirfit check analysis.yml`, then `nadirfit render`.
# Paths are relative to this file. Only `patients` and `scans` are needed.

report:
  title: Tumour burden and progression
  # subtitle: Study ABC-123, data cut of 30 June
  # author: Your name

# A row a patient. CSV, TSV, xlsx, Parquet, SAS XPT, sas7bdat, Dataset-JSON, .rds or .rda.
patients:
  file: data/simulated_patients.csv
  id: id
  time: time # progression-free survival
  unit: years # days, weeks, months or years
  event: event # 1 for progression or death; for ADaM write `censored: CNSR` instead
  # where: {PARAMCD: PFS}
  # arm: ARM # fits each arm, and adds a chapter on treatment effects

# A row a scan.
scans:
  file: data/simulated_scans.csv
  id: id
  time: time
  unit: years
  change: change # from baseline, as a fraction; or `percent_change`; or `size`
  # lesion: TRLNKID # with `size`, if a row is one lesion

# Formulas name columns of your files, as in `scale(age) + sex`. "1" has no covariates.
model:
  survival: baseline_size
  burden: baseline_size
  # cure: "1" # adds a stable group that never progresses
  # hazard: piecewise # in place of the Weibull

# A tumour growth model beside it, which can also model overall survival (patients.os).
# second_opinion: {kind: growth, survival: baseline_size}

# The defaults are the paper's, in years and fractions.
# priors:
#   mu_omega: {location: 0.5, scale: 0.5, shape: 8}

sampling:
  seed: 1
  chains: 4
  warmup: 1000
  draws: 2500
  max_draws: 10000 # goes on, up to this many, until the checks of convergence pass
  target_accept: 0.9

# Each of these adds a chapter.
# checks: {} # predictive checks, prior sensitivity and comparison of models
# estimands: {horizon: 1} # population summaries up to a horizon in years
# predict: {landmark: 0.25, horizon: 0.5} # predictions, scored on held-out patients
# study: {source: archive} # the simulation study of the method
