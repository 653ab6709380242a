# Every key is checked before any work starts. docs/pipeline.md explains them.

budget: standard
budgets:
  quick: {seeds: 1, variant_seeds: 1, epochs: 20}
  standard: {seeds: 3, variant_seeds: 1, epochs: 50}
  paper: {seeds: 10, variant_seeds: 10, epochs: 50}

# alfa, and sim for the simulated fleet.
datasets:
  - alfa

# The simulated fleet: its seed, and the number of flights of each kind.
sim:
  seed: 0
  healthy: 10
  engine: 18
  aileron: 4
  elevator: 2
  rudder: 3
  bias: 3
  drift: 3
  freeze: 3

prepare:
  rate_hz: 20
  max_age_s: 2

# The two protocols, and how their results are scored.
paper:
  folds: 9
  bag_s: 30
field:
  folds: 6
  warmup_s: 15
scoring:
  add_tolerance_steps: 20 # ζ
  early_s: 0.5
  resamples: 1000

da_di_mil:
  xi: 0.3 # ξ
  snr_db: 0
  bag_loss_weight: 0.9 # e
  threshold: 0.5 # δ
  inputs: change
  reference_s: 2
  areas: mean
  temporal_width: 32
  feature_width: 8
  logistic_weight: 20
  logistic_bias: -1
  learning_rate: 0.002
  batch_size: 8
  # What the field protocol changes. Finding a threshold on held-out healthy flights takes two more
  # fits, which the lower rate pays for.
  field:
    threshold: null
    calibration_folds: 2
    rate_hz: 5
  # What da-di-mil-literal changes, to follow the paper wherever it is explicit.
  literal:
    inputs: differences
    areas: sum
    snr_db: 60
    logistic_weight: 1
    logistic_bias: 0
    learning_rate: 0.001

baselines:
  limits: {smoothing_s: 1}
  pca: {smoothing_s: 1, kept_variance: 0.9}
  nearest-neighbour: {smoothing_s: 1, max_steps: 2000}
  regression: {smoothing_s: 1}
