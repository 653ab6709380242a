# Every key is checked before any work starts. docs/reference/pipeline.md explains them.

budget: standard
# A budget's first keys apply to whole flights and fleets. `telemetry`, `precursors` and `series` apply to every
# method on that kind of data, and the other sections to one family.
budgets:
  demo:
    seeds: 1
    variant_seeds: 0
    side_seeds: 0
    epochs: 20
    autoencoder_epochs: 10
    trials: 0
    sweep_values: 0
    injected: {main: {bias: 6, others: 2}, side: {bias: 2, others: 0}}
    telemetry: {seeds: 1, channels: 8}
    precursors: {seeds: 1, side_seeds: 0, updates: 100, alfa_updates: 30, repeats: 1}
    series: {seeds: {any: 1}, most_series: 100}
    daleo: {imputation_seeds: 0, updates: 50, shuttle_updates: 100}
    daleo_tuning: {folds: 2, trials: 4, sweep_step: 0.25}
    mcda: {ablation_seeds: 0, trials: 1}
    gtda:
      trials: 2
      field: {epochs: 3, least_updates: 0}
      effort: {any: {rows: 32, columns: 64, epochs: 3}}
  quick:
    seeds: 1
    variant_seeds: 1
    side_seeds: 1
    epochs: 3
    autoencoder_epochs: 2
    trials: 2
    sweep_values: 1
    injected: {main: {bias: 1, others: 0}, side: {bias: 0, others: 0}}
    telemetry: {seeds: 1, channels: 6}
    precursors: {seeds: 1, side_seeds: 1, updates: 4, alfa_updates: 4, repeats: 1}
    series: {seeds: {any: 1, herring: 2}, most_series: 40}
    daleo: {imputation_seeds: 1, updates: 10, shuttle_updates: 10}
    daleo_tuning: {folds: 2, trials: 2, sweep_step: 0.25}
    mcda: {ablation_seeds: 1, trials: 2}
    gtda:
      trials: 2
      field: {columns: 32, epochs: 1, least_updates: 0}
      effort:
        any: {rows: 32, columns: 32, epochs: 1}
        herring: {rows: 32, columns: 32, epochs: 1, ablation: 2, vgg16: 1, plain: 1}
  standard:
    seeds: 3
    variant_seeds: 2
    side_seeds: 1
    epochs: 50
    autoencoder_epochs: 25
    trials: 8
    field_trials: 3 # a fit on whole flights costs ten times as much
    sweep_values: 7
    injected: {main: {bias: 24, others: 8}, side: {bias: 12, others: 2}} # trials of each size, for a seed
    telemetry: {seeds: 3}
    precursors: {seeds: 3, side_seeds: 0, updates: 300, alfa_updates: 100, repeats: 3}
    series: {seeds: {earthquakes: 3, herring: 3, handoutlines: 1, sim-long: 3, crazypad-damage: 3}}
    daleo: {imputation_seeds: 1, sat_imputers: [linear-lstm], updates: 280, shuttle_updates: 800}
    daleo_tuning: {folds: 3, trials: 32, sweep_step: 0.1}
    mcda: {ablation_seeds: 1, trials: 4}
    gtda:
      trials: 4
      study: {backbone: resnet18}
      effort: # the size of a picture, the epochs, and the seeds of each variant
        earthquakes: {rows: 32, columns: 64, epochs: 3, ablation: 2, vgg16: 1, plain: 1}
        herring: {rows: 64, columns: 32, epochs: 15} # its 64 test series cannot tell variants apart
        handoutlines: {rows: 64, columns: 32, epochs: 24, s2i: 0}
        sim-long: {rows: 32, columns: 96, epochs: 3, ablation: 2}
  paper:
    seeds: 10
    variant_seeds: 10
    side_seeds: 10
    epochs: 50
    autoencoder_epochs: 5000
    trials: 60
    sweep_values: 16
    injected: {main: {bias: 100, others: 100}, side: {bias: 100, others: 100}}
    telemetry: {seeds: 5}
    precursors: {seeds: 10, side_seeds: 10, updates: 1000, alfa_updates: 300, repeats: 3}
    series: {seeds: {any: 5}}
    daleo: {imputation_seeds: 5, updates: 280, shuttle_updates: 800}
    daleo_tuning: {folds: 5, trials: 200, sweep_step: 0.05}
    mcda: {ablation_seeds: 10, trials: 60}
    gtda:
      trials: 40
      effort:
        any: {rows: 224, columns: 224, epochs: 50, ablation: 5, vgg16: 5, plain: 5, pretrained: 5}

# The data sets of whole flights: alfa, sim for the simulated fleet, and any of your own.
datasets:
  - alfa

# Your own logs. To score them, also add the name to `datasets`.
# own_datasets:
#   my-fleet: {logs: ../my-fleet/logs, labels: ../my-fleet/labels.csv}

# The methods for whole flights. Each has a section below; add contrib for methods of your own.
families: [baselines, rivals, stacked_lstm, da_di_mil, sift]

# Diagnosed logs, on which the checks are scored; or {} for none.
casebooks: {casebook: {}}

# Other real fleets, on which methods run as `flightsift train` and `scan` run them; or {} for none.
fleets:
  wing: {seed: 0}
  cessna: {seed: 0}
  piper: {seed: 0}
  nanobench: {seed: 0}
  crazypad: {seed: 0}
  bearings: {seed: 0}
  birds: {seed: 0}

# The data sets of single channels, or {} for none. A thinned one keeps a random share of its samples, and
# the seeds take its `draws` in turn.
telemetry:
  sat: {source: sat}
  sat-50: {source: sat, kept: 0.5, seed: 0, draws: 3}
  shuttle: {source: shuttle}
  shuttle-80: {source: shuttle, kept: 0.8, seed: 0, draws: 3}

# The data sets of flights that end at a fault, or [] for none.
precursors: [sim-precursor, sim-turbofan, bearings-ahead, alfa-early, alfa-control]

# The data sets of whole series, or [] for none.
series: [earthquakes, herring, handoutlines, sim-long, crazypad-damage]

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
sim_precursor: {seed: 0, train_aircraft: 8, test_aircraft: 4}
sim_long: {seed: 0, flights: 350, share: 0.12}

prepare:
  rate_hz: 20
  max_age_s: 2

# The protocols, and how their results are scored.
paper:
  folds: 9
  bag_s: 30
lstm_paper:
  rate_hz: 10
field:
  folds: 6
  warmup_s: 15
channels: # of telemetry, in steps
  padding: 100 # around the alarms of every method but DALEO, whose rule has its own
  vus_buffer: 100
bags: {rate_hz: 10, bag: 200, instance: 50, stride: 10, reach: 5, inputs: innovations} # of precursors
alfa_bags:
  ends_s: {alfa-early: 2, alfa-control: -1}
  clear_s: 10
  folds: 4
  bags: {bag: 100, instance: 20} # short enough for the 2 s of fault, and for flights to find a match
scoring:
  add_tolerance_steps: 20 # ζ
  early_s: 0.5
  resamples: 1000
  injection: {stretch_s: 40, fault_s: 10, bias: 3, noise: 1, repeats: 1}
tuning:
  blocks: 3
  folds: 3

# Methods that `dvc exp run experiment` trains and scores alone, with their settings below and the budget's epochs.
# Without `folds`, they take the protocol's own.
experiments:
  da-di-mil: {dataset: alfa, family: da_di_mil, protocol: paper, seeds: 1, folds: 4}

# What `make retrain` rebuilds and registers.
retraining:
  dataset: alfa
  families: [sift, da_di_mil]

# A method's section holds its settings, its `search` space, and what changes under each protocol.
# There, `tune: true` runs the search, and `sweep` lists values to try one at a time.
sift:
  false_alarm_share: 0.1
  # Each is scored with one seed: a part switched off, or a kind of fault left out of training.
  ablations:
    sift-no-onsets: {onset_signatures: false}
    sift-no-signatures: {signatures: false}
    sift-no-novelty: {novelty: false}
    sift-no-changes: {changes: false}
    sift-no-residuals: {residuals: false}
  unseen: [engine, aileron, rudder, elevator]
  telemetry: # a step counts as a second
    settings: {adapt: true, rate_hz: 1, max_age_s: 200, warmup_s: 500}
    rates: [0.5, 3, 20]
    folds: 3

da_di_mil:
  xi: 0.3 # ξ
  snr_db: 0
  bag_loss_weight: 0.9 # e
  temporal_width: 32
  feature_width: 8
  logistic_bias: -1
  search:
    xi: {low: 0.1, high: 0.5}
    snr_db: {low: -10, high: 60}
    bag_loss_weight: {low: 0.7, high: 1}
  # This protocol starts from the paper's bags, inputs and encoder: see PAPER_FORM in the network's module.
  paper:
    threshold: 0.5 # δ
    # These two were chosen on simulated engine failures, added to flights that this protocol does not use.
    difference_s: 0.5
    feature_learning_rate: 0.015
    tune: true
    sweep: # the budget takes so many from the front
      xi: [0.3, 0.1, 0.5, 0.2, 0.4]
      snr_db: [0, -20, 100, 60, -10, 20, 40, 10, 80, 5, 15, 25, 30, 50, 70, 90]
  field: {tune: false} # at the standard budget, a search here takes a quarter of the fits and changes nothing
  # What da-di-mil-literal changes, to follow the paper wherever it is explicit.
  literal:
    inputs: differences
    difference_s: null
    areas: sum
    snr_db: 60
    logistic_weight: 1
    logistic_bias: 0
    learning_rate: 0.001
    feature_learning_rate: null
    initialisation: keras
  # What da-di-mil-sensorwise changes under `field`.
  sensorwise: {encoder: sensorwise}
  # Further rows under each protocol, with one seed. Under `field`, each undoes a change for whole flights.
  ablations:
    paper:
      da-di-mil-residuals: {inputs: residuals, own_past: false}
    field:
      da-di-mil-plain: {inputs: change}
      da-di-mil-no-past: {own_past: false}
      da-di-mil-joint: {encoder: joint}
      da-di-mil-no-before: {before_fault: false}
      da-di-mil-no-onsets: {relabel: false}
      da-di-mil-no-injected: {injected: [], explanation: own}
      da-di-mil-no-offsets: {injected: [noise, freeze]} # so that bias and drift are kinds that it never saw
      da-di-mil-healthy: {labels: false}
      da-di-mil-last-bags: {training: paper, bag_s: 8, calibration_folds: 2}

stacked_lstm:
  rate_hz: 10
  components: 50
  whiten: true
  widths: [0.6, 0.3, 0.2] # 50 → 30 → 15 → 10
  learned_errors: [0.5, 0.12, 0.02, 0.8] # c
  static_weight: 0.3 # W_y
  recent_steps: 100 # j
  optimiser: adam
  search:
    static_weight: {low: 0.1, high: 1}
    smoothing_s: {low: 0.2, high: 8, log: true}
    learning_rate: {low: 0.0005, high: 0.008, log: true}
  # This protocol also undoes the departures for whole flights: see pipeline/methods/stacked_lstm.
  lstm_paper: {threshold: 1, smoothing_s: 0}

daleo:
  model:
    shared: {recipe: fast, window: 50, nu: 0.1, span: 105, settling: 250}
    shuttle: {window: 100, settling: 400}
    shuttle_literal: {units: 120, history: 400}
  # From here on, nothing needs retraining. `field` and `windowed` change what `paper` says.
  verdict:
    paper:
      alpha: 1.3 # α
      gamma: 0.3 # γ
      eta1: 0.6
      eta2: 0.1
      p1: 0.1
      p2: 0.13
      context: null # one threshold for the whole test part, as in equations 4 and 5
      padding: 100
      least_error: 0.05
      ceiling: null
    windowed: {context: 2100, stride: 70}
    field: {least_error: 0} # the publishers scaled by the test range, so a fixed floor would give it away
  tuning:
    paper:
      alpha: {low: 1, high: 1.6}
      gamma: {low: 0, high: 0.5}
      p1: {low: 0, high: 0.5}
    field:
      alpha: {low: 1, high: 1.6}
      gamma: {low: 0, high: 0.5}
      p1: {low: 0, high: 0.5}
      p2: {low: 0.1, high: 0.4}
      floor: {low: 0, high: 2}
      lowest_z: {low: 0.5, high: 5}
      padding: {low: 20, high: 200, log: true}
      context: [null, 4200, 2100]

mcda:
  model:
    units: 4 # d
    pooling: max
    l2: 1.0e-6 # λ
    eta: 1 # η
  ablations: # the other pooling, then each of our main departures undone
    mcda-sum: {pooling: sum}
    mcda-values: {inputs: values}
    mcda-unguided: {guidance: 0}
    mcda-crosstalk: {crosstalk: 1}
  wear_ablations: # on runs to failure, each of our changes for whole logs undone
    mcda-all-negative: {negative_share: 1}
    mcda-innovations: {inputs: innovations}
    mcda-long-bags: {bag: 200}
  search:
    l2: {low: 1.0e-8, high: 1.0e-3, log: true}
    eta: {low: 0.25, high: 2, log: true} # a bag lies at most √d from the origin

gtda:
  model:
    shared:
      backbone: resnet34
      line_width: 1.5
      curve: line
      normalise: false
      clusters: 6 # k
      ratio: 1 # m
      learning_rate: 0.0002
      batch_size: 16
      warp: false
    # These were chosen by cross-validation on training series, outside the pipeline.
    earthquakes: {centring: pixels, shift: 0.5, noise: 3}
    herring: {centring: none, shift: 0.03, noise: 0.3, learning_rate: 0.001}
    handoutlines:
      backbone: resnet18
      pretrained: timm/resnet18.a1_in1k # from Hugging Face; or a local file
      centring: none
      shift: 0.03
      noise: 0.3
      learning_rate: 0.001
      batch_size: 32
    sim-long: {centring: none, shift: 0.5}
    # What gtda-plain and gtda-pretrained change.
    plain: {centring: none, shift: 0, noise: 0, learning_rate: 0.0002}
    pretrained: {backbone: resnet18, pretrained: timm/resnet18.a1_in1k, learning_rate: 0.001}
  search:
    line_width: [0.5, 1.0, 1.5, 2.0, 2.5]
    curve: [line, point]
    normalise: [false, true]
  # On these data sets `field` has runs of its own. Each row lists its changes to the defaults that a user gets.
  field:
    handoutlines: # its series are aligned, so they are not shifted; chosen on held-out training series
      gtda: {centring: pixels, shift: 0, warp: false, noise: 1.5, line_width: 3, filters: 8, epochs: 15, batch_size: 32}
      gtda-defaults: {}
    sim-long:
      gtda: {}
      gtda-no-traces: {traces: false}
      gtda-wide: {filters: 64}
      gtda-slow: {learning_rate: 0.0002}
    crazypad-damage:
      gtda: {}
      gtda-no-traces: {traces: false}

rivals:
  dt-mil:
    paper: {threshold: 0.5}
    search: {snr_db: {low: -10, high: 60}, learning_rate: {low: 0.0005, high: 0.02, log: true}}
  mhcnn-rnn:
    paper: {threshold: 0.5}
    search: {snr_db: {low: -10, high: 60}, learning_rate: {low: 0.0005, high: 0.02, log: true}}
  # Under the paper's protocol, these three keep scikit-learn's own boundary, and see changes as the networks do.
  lof:
    paper: {threshold: 1.5, smoothing_s: 0, inputs: change}
    search: {neighbours: {low: 5, high: 100, log: true}}
  iforest:
    paper: {threshold: 0.5, smoothing_s: 0, inputs: change}
    search: {trees: [50, 100, 200], smoothing_s: {low: 0.2, high: 8, log: true}}
  ocsvm:
    paper: {threshold: 1, smoothing_s: 0, inputs: change}
    search: {nu: {low: 0.01, high: 0.7, log: true}}

baselines:
  limits: {smoothing_s: 1}
  pca: {smoothing_s: 1, kept_variance: 0.9, search: {kept_variance: {low: 0.5, high: 0.99}}}
  nearest-neighbour: {smoothing_s: 1, max_steps: 2000}
  regression: {smoothing_s: 1}

# Further methods, each with its settings, as in {my-method: {}}: see docs/guides/extending.md.
contrib: {}
