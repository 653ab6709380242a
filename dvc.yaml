# download → prepare → tune → train → predict → evaluate → report. docs/reference/pipeline.md explains the stages.
vars:
  - {own_datasets: {}, fleets: {}, contrib: {}, casebooks: {}, experiments: {}} # for a params.yaml without any

stages:
  check:
    cmd: python -m pipeline check
    deps: [pipeline, src/flightsift]
    params: [{params.yaml: null}]
    outs:
      - &checked data/params.ok # never changes, so it orders the stages without rerunning any
      - data/params # the budgets and other values whose keys differ between releases: see pipeline/stage_params.py

  download:
    foreach: &public {alfa: alfa} # each public data set of flights, with its module
    do: &download
      cmd: python -m pipeline download ${key}
      deps: [*checked, pipeline/download.py, &module "pipeline/datasets/${item}.py", pipeline/datasets/digests]
      outs: [{"data/raw/${key}": {persist: true}}]
  download-fleets:
    foreach: {wing: wing, cessna: cessna, piper: piper, nanobench: nanobench, crazypad: crazypad, bearings: bearings, birds: birds}
    do: *download
  download-telemetry: {foreach: {sat: sat, shuttle: shuttle}, do: *download}
  download-precursors: {foreach: &turbofan {sim-turbofan: turbofan}, do: *download}
  download-series: {foreach: &ucr {earthquakes: ucr, herring: ucr, handoutlines: ucr}, do: *download}
  download-casebooks:
    foreach: ${casebooks}
    do: {<<: *download, deps: [*checked, pipeline/download.py, "pipeline/datasets/${key}.py", pipeline/datasets/digests]}

  prepare:
    foreach: *public
    do: &prepare
      cmd: python -m pipeline prepare ${key}
      deps:
        - data/raw/${key}
        - *module
        - &format pipeline/prepared
        - &core src/flightsift/core
        - src/flightsift/logs/topic_csv.py
      params: [prepare]
      outs: ["data/prepared/${key}"]
  prepare-own:
    foreach: ${own_datasets}
    do:
      <<: *prepare
      deps: [*checked, "${item.logs}", "${item.labels}", pipeline/datasets/own.py, *format, src/flightsift]
      params: [prepare, paper.bag_s, "own_datasets.${key}"]
  prepare-fleets:
    foreach: ${fleets}
    do:
      <<: *prepare
      deps:
        - data/raw/${key}
        - pipeline/datasets/${key}.py
        - pipeline/datasets/ngafid.py
        - pipeline/datasets/reading.py
        - *format
        - *core
        - src/flightsift/logs
      params: ["fleets.${key}"]
  prepare-telemetry:
    foreach: ${telemetry}
    do:
      <<: *prepare
      deps: ["data/raw/${item.source}", "pipeline/datasets/${item.source}.py", *format, *core]
      params: ["telemetry.${key}"]
  prepare-precursors:
    foreach: {alfa-early: alfa_bags, alfa-control: alfa_bags}
    do:
      <<: *prepare
      deps:
        - data/prepared/alfa
        - &data_params data/params/${key}/prepare.json
        - *module
        - *format
        - *core
        - &common src/flightsift/detectors/common
      params: []
  prepare-turbofan:
    foreach: *turbofan
    do: {<<: *prepare, deps: ["data/raw/${key}", *module, *format, *core, *common]}
  prepare-bearings:
    foreach: {bearings-ahead: bearings_ahead}
    do:
      <<: *prepare
      deps:
        - data/raw/bearings
        - *module
        - pipeline/datasets/bearings.py
        - pipeline/datasets/reading.py
        - pipeline/datasets/turbofan.py
        - *format
        - *core
        - *common
        - src/flightsift/logs
  prepare-series:
    foreach: *ucr
    do: {<<: *prepare, deps: ["data/raw/${key}", *data_params, *module, *format, *core], params: []}
  prepare-damage:
    foreach: {crazypad-damage: crazypad_damage}
    do:
      <<: *prepare
      deps:
        - data/raw/crazypad
        - *module
        - pipeline/datasets/crazypad.py
        - pipeline/datasets/reading.py
        - *format
        - *core
        - src/flightsift/logs
      params: []
  simulate:
    foreach: {sim: sim}
    do: &simulate
      <<: *prepare
      deps: [*checked, *module, *format, *core, src/flightsift/simulation]
      params: [prepare, sim]
  simulate-precursors:
    foreach: {sim-precursor: sim_precursor}
    do: {<<: *simulate, deps: [*data_params, *module, *format, *core, src/flightsift/simulation], params: [prepare]}
  simulate-series:
    foreach: {sim-long: sim_long}
    do: {<<: *simulate, deps: [*data_params, *module, *format, *core, pipeline/datasets/degradation.py], params: []}

  tune: &tune
    matrix: &flights {dataset: "${datasets}", family: "${families}"}
    cmd: python -m pipeline tune ${item.dataset} ${item.family}
    deps:
      - &prepared data/prepared/${item.dataset}
      - &fit_params data/params/${item.dataset}/fit-${item.family}.json
      - *format
      - &fit pipeline/fit
      - &protocols pipeline/protocols
      - &baselines pipeline/baselines.py
      - &methods pipeline/methods/${item.family}
      - &detectors src/flightsift/detectors/${item.family}
      - &residuals src/flightsift/detectors/residuals
      - &bags src/flightsift/detectors/bags
      - *common
      - *core
      - src/flightsift/tuning
    params: &flight_params [budget, paper, lstm_paper, field, tuning, "${item.family}"]
    outs: [&tuned "data/tuned/${item.dataset}/${item.family}"]
  tune-precursors:
    <<: *tune
    matrix: &mcda {dataset: "${precursors}", family: [mcda]}
    params: &mcda_params [budget, field.warmup_s, mcda]
  tune-series:
    <<: *tune
    matrix: &gtda {dataset: "${series}", family: [gtda]}
    params: &gtda_params [budget, gtda.search, gtda.model.shared, gtda.model.plain, gtda.model.pretrained]

  train: &train
    matrix: *flights
    cmd: python -m pipeline train ${item.dataset} ${item.family}
    deps:
      - &inputs data/prepared/${item.dataset}/inputs # and never the ground truth beside them
      - *tuned
      - *fit_params
      - *format
      - *fit
      - *protocols
      - *baselines
      - *methods
      - *detectors
      - *residuals
      - *bags
      - *common
      - *core
    params: *flight_params
    outs: [&models "models/${item.dataset}/${item.family}"]
  train-precursors: {<<: *train, matrix: *mcda, params: *mcda_params}
  train-series: {<<: *train, matrix: *gtda, params: *gtda_params}
  train-telemetry: &untuned # these have no tune stage
    <<: *train
    matrix: {dataset: "${telemetry}", family: [daleo]}
    deps: [*inputs, *fit_params, *format, *fit, *protocols, *baselines, *methods, *detectors, *residuals, *bags, *common, *core]
    params: [budget, daleo.model]
  train-fleets:
    <<: *untuned
    matrix: &fleets {dataset: "${fleets}", family: [baselines, stacked_lstm, da_di_mil, daleo, sift]}
    params: [budget]
  train-telemetry-others:
    <<: *untuned
    matrix: {dataset: "${telemetry}", family: [sift, baselines]}
    params: [budget, sift.telemetry]
  train-precursors-others:
    <<: *untuned
    matrix: {dataset: "${precursors}", family: [rivals, baselines]}
    params: [budget, field.warmup_s]
  train-series-others: {<<: *untuned, matrix: {dataset: "${series}", family: [baselines]}, params: [budget]}
  # Outside flights, each method that `contrib` names is a family of its own.
  train-fleets-contrib: &train_contrib
    <<: *train
    matrix: &fleets_contrib {dataset: "${fleets}", family: "${contrib}"}
    deps:
      - *inputs
      - *fit_params
      - *format
      - *fit
      - *protocols
      - &contrib_methods pipeline/methods/contrib
      - &contrib_detectors src/flightsift/detectors/contrib
      - *residuals
      - *bags
      - *common
      - *core
    params: [budget]
  train-telemetry-contrib: {<<: *train_contrib, matrix: &telemetry_contrib {dataset: "${telemetry}", family: "${contrib}"}}
  train-precursors-contrib:
    <<: *train_contrib
    matrix: &precursors_contrib {dataset: "${precursors}", family: "${contrib}"}
    params: [budget, field.warmup_s]
  train-series-contrib: {<<: *train_contrib, matrix: &series_contrib {dataset: "${series}", family: "${contrib}"}}

  predict: &predict
    matrix: *flights
    cmd: python -m pipeline predict ${item.dataset} ${item.family}
    deps:
      - *prepared
      - *models
      - &predict_params data/params/${item.dataset}/predict.json
      - pipeline/predict
      - &schema pipeline/predictions.py
      - *format
      - *fit
      - *protocols
      - *baselines
      - *methods
      - *detectors
      - *residuals
      - *bags
      - *common
      - *core
      - &injection src/flightsift/simulation/injection.py
      - &trials src/flightsift/evaluation/trials.py
      - &events pipeline/metrics/events.py # with these two, DALEO's alarm rule is tuned
      - &tuning src/flightsift/tuning
    params: [budget, scoring.injection]
    outs: [&predictions "data/predictions/${item.dataset}/${item.family}"]
  predict-fleets:
    <<: *predict
    matrix: *fleets
    deps:
      - *prepared
      - *models
      - *predict_params
      - pipeline/predict
      - *schema
      - *format
      - *fit
      - *protocols
      - *baselines
      - *methods
      - *detectors
      - *residuals
      - *bags
      - *common
      - *core
      - *injection
      - *trials
      - *events
      - *tuning
      - &verdict src/flightsift/verdict # a fleet's logs are judged as `scan` judges them
      - &limits src/flightsift/checks/limits.toml # for how long a sensor may be frozen or silent
  predict-telemetry:
    <<: *predict
    matrix: &telemetry {dataset: "${telemetry}", family: [baselines, daleo, sift]}
    params: [budget, daleo.verdict, daleo.tuning, sift.telemetry]
  predict-precursors:
    <<: *predict
    matrix: &precursors {dataset: "${precursors}", family: [baselines, rivals, mcda]}
  predict-series:
    <<: *predict
    matrix: &series {dataset: "${series}", family: [baselines, gtda]}
  predict-fleets-contrib: &predict_contrib
    <<: *predict
    matrix: *fleets_contrib
    deps:
      - *prepared
      - *models
      - *predict_params
      - pipeline/predict
      - *schema
      - *format
      - *fit
      - *protocols
      - *contrib_methods
      - *contrib_detectors
      - *residuals
      - *bags
      - *common
      - *core
      - *trials
      - *verdict
      - *limits
    params: [budget]
  predict-telemetry-contrib: {<<: *predict_contrib, matrix: *telemetry_contrib}
  predict-precursors-contrib: {<<: *predict_contrib, matrix: *precursors_contrib}
  predict-series-contrib: {<<: *predict_contrib, matrix: *series_contrib}

  evaluate: &evaluate
    matrix: *flights
    cmd: python -m pipeline evaluate ${item.dataset} ${item.family}
    deps:
      - *prepared
      - *predictions
      - data/params/${item.dataset}/evaluate.json
      - pipeline/evaluate
      - pipeline/figures
      - pipeline/metrics
      - &headlines pipeline/headlines.py
      - *baselines
      - &trivial src/flightsift/detectors/baselines/__init__.py
      - pipeline/parts.py
      - pipeline/runs.py
      - *schema
      - *format
      - *core
      - src/flightsift/evaluation
      - src/flightsift/figures
      - src/flightsift/tracking
    params: [field.warmup_s, lstm_paper, scoring]
    outs: [{"reports/parts/flights/${item.family}/${item.dataset}": &in_git {cache: false, persist: true}}]
    metrics: [{"reports/metrics/${item.dataset}-${item.family}.json": *in_git}]
    plots: [{"reports/plots/${item.dataset}-${item.family}": &curves {<<: *in_git, x: epoch, y: loss}}]
  evaluate-fleets: &evaluate_fleets
    <<: *evaluate
    matrix: *fleets
    outs: [{"reports/parts/fleets/${item.family}/${item.dataset}": *in_git}]
  evaluate-telemetry: &evaluate_telemetry
    <<: *evaluate
    matrix: *telemetry
    outs: [{"reports/parts/telemetry/${item.family}/${item.dataset}": *in_git}]
  evaluate-precursors: &evaluate_precursors
    <<: *evaluate
    matrix: *precursors
    outs: [{"reports/parts/precursors/${item.family}/${item.dataset}": *in_git}]
  evaluate-series: &evaluate_series
    <<: *evaluate
    matrix: *series
    outs: [{"reports/parts/series/${item.family}/${item.dataset}": *in_git}]
  evaluate-fleets-contrib: {<<: *evaluate_fleets, matrix: *fleets_contrib}
  evaluate-telemetry-contrib: {<<: *evaluate_telemetry, matrix: *telemetry_contrib}
  evaluate-precursors-contrib: {<<: *evaluate_precursors, matrix: *precursors_contrib}
  evaluate-series-contrib: {<<: *evaluate_series, matrix: *series_contrib}
  diagnose: # the checks need no training, so one stage runs and scores them
    foreach: ${casebooks}
    do:
      cmd: python -m pipeline diagnose ${key}
      deps:
        - data/raw/${key}
        - pipeline/casebook
        - pipeline/datasets/${key}.py
        - pipeline/datasets/digests/${key}.json
        - pipeline/datasets/sources.py
        - *headlines
        - *baselines
        - *trivial
        - pipeline/parts.py
        - pipeline/runs.py
        - *core
        - *common
        - *verdict
        - src/flightsift/checks
        - src/flightsift/intake
        - src/flightsift/logs
        - src/flightsift/tracking
      params: [budget]
      outs: [{"reports/parts/casebooks/checks/${key}": *in_git}]
      metrics: [{"reports/metrics/${key}-checks.json": *in_git}]

  experiment: # one method alone, from training to its metrics, for trying a setting
    foreach: ${experiments}
    do:
      cmd: python -m pipeline experiment ${key}
      deps:
        - *prepared
        - *fit_params
        - *predict_params
        - pipeline
        - src/flightsift
      params: [budget, paper, lstm_paper, field, scoring, "${item.family}", "experiments.${key}"]
      metrics: [{"reports/metrics/experiment-${key}.json": *in_git}]
      plots: [{"reports/plots/experiment-${key}": *curves}]

  report:
    cmd: python -m pipeline report
    deps:
      - reports/parts
      - pipeline/parts.py
      - pipeline/report
      - *headlines
      - *baselines
      - pipeline/figures/style.py
      - src/flightsift/figures/style.py
      - *trivial
    outs:
      - reports/README.md: *in_git
      - reports/studies: *in_git
      - reports/results.csv: *in_git
      - reports/metrics.json: *in_git
      - reports/figures: *in_git

  # Targets that run a group of the stages above, and do nothing themselves.
  collect: {cmd: echo The flights are evaluated., deps: [reports/parts/flights]}
  collect-sift: {cmd: echo sift is evaluated on the flights., deps: [reports/parts/flights/sift]}
  sift-telemetry:
    foreach: ${telemetry}
    do: {cmd: "echo sift is evaluated on ${key}.", deps: ["reports/parts/telemetry/sift/${key}"]}
