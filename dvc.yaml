# check → download → prepare → train → evaluate → report. docs/pipeline.md describes each stage.
# A stage lists the code that it imports; tests/test_stage_dependencies.py holds it to that.

stages:
  check:
    cmd: python -m pipeline.check
    deps: [pipeline, src/flightsift]
    params:
      - params.yaml:
    outs: [data/params.ok] # never changes, so it orders the stages without rerunning any

  download:
    foreach: &public [alfa]
    do:
      cmd: python -m pipeline.download ${item}
      deps:
        - data/params.ok
        - pipeline/download.py
        - pipeline/fetch.py
        - pipeline/datasets/${item}/source.py
        - pipeline/datasets/${item}/digests.json
      outs:
        - data/raw/${item}

  prepare:
    foreach: *public
    do:
      cmd: python -m pipeline.prepare ${item}
      deps:
        - data/raw/${item}
        - pipeline/prepare.py
        - pipeline/datasets/${item}/flights.py
        - pipeline/datasets/prepared.py
        - src/flightsift/logs/alignment.py
        - src/flightsift/logs/topic_csv.py
        - src/flightsift/recording.py
        - src/flightsift/truth.py
      params: [prepare]
      outs:
        - data/prepared/${item}

  simulate:
    cmd: python -m pipeline.simulate
    deps:
      - data/params.ok
      - pipeline/simulate.py
      - pipeline/datasets/sim.py
      - pipeline/datasets/prepared.py
      - src/flightsift/logs/alignment.py
      - src/flightsift/recording.py
      - src/flightsift/simulation
      - src/flightsift/truth.py
    params: [prepare, sim]
    outs: [data/prepared/sim]

  train-baselines:
    foreach: ${datasets}
    do: &train
      vars: &baselines
        - {family: baselines, detectors: baselines}
      cmd: python -m pipeline.train ${item} ${family}
      deps:
        - data/prepared/${item}/inputs # not the answers beside it
        - pipeline/train.py
        - pipeline/budget.py
        - pipeline/plan.py
        - pipeline/protocols.py
        - pipeline/datasets/prepared.py
        - pipeline/families/__init__.py
        - pipeline/families/${family}.py
        - src/flightsift/alarms
        - src/flightsift/assessment.py
        - src/flightsift/detectors/${detectors}
        - src/flightsift/detectors/base.py
        - src/flightsift/detectors/inputs.py
        - src/flightsift/detectors/scaling.py
        - src/flightsift/detectors/settings.py
        - src/flightsift/detectors/storage.py
        - src/flightsift/evaluation/splits.py
        - src/flightsift/experiments/training.py
        - src/flightsift/logs/alignment.py
        - src/flightsift/logs/vibration.py
        - src/flightsift/recording.py
      params: [budget, budgets, paper, field, "${family}"]
      outs:
        - models/${item}/${family}

  train-da-di-mil:
    foreach: ${datasets}
    do:
      <<: *train
      vars: &da-di-mil
        - {family: da_di_mil, detectors: da_di_mil.py}

  evaluate-baselines: # first, because MLflow lists the newest runs at the top
    foreach: ${datasets}
    do: &evaluate
      vars: *baselines
      cmd: python -m pipeline.evaluate ${item} ${family}
      deps:
        - data/prepared/${item}
        - models/${item}/${family}
        - pipeline/evaluate.py
        - pipeline/budget.py
        - pipeline/plan.py
        - pipeline/protocols.py
        - pipeline/scoring.py
        - pipeline/summary.py
        - pipeline/datasets/__init__.py
        - pipeline/datasets/prepared.py
        - pipeline/families/__init__.py
        - pipeline/families/${family}.py
        - src/flightsift/alarms
        - src/flightsift/assessment.py
        - src/flightsift/detectors/${detectors}
        - src/flightsift/detectors/base.py
        - src/flightsift/detectors/inputs.py
        - src/flightsift/detectors/scaling.py
        - src/flightsift/detectors/settings.py
        - src/flightsift/detectors/storage.py
        - src/flightsift/evaluation
        - src/flightsift/experiments/tracking.py
        - src/flightsift/logs/alignment.py
        - src/flightsift/logs/vibration.py
        - src/flightsift/recording.py
        - src/flightsift/report/flights.py
        - src/flightsift/report/style.py
        - src/flightsift/truth.py
      params: [paper, field, scoring]
      outs:
        - results/${item}/${family}

  evaluate-da-di-mil:
    foreach: ${datasets}
    do:
      <<: *evaluate
      vars: *da-di-mil

  report:
    cmd: python -m pipeline.report
    deps:
      - results
      - pipeline/report.py
      - pipeline/datasets/__init__.py
      - pipeline/studies
      - src/flightsift/report
    params: [budget, datasets]
    outs:
      - reports/README.md: {cache: false}
      - reports/results.csv: {cache: false}
      - reports/figures: {cache: false}
      - reports/losses: {cache: false}
    metrics:
      - reports/metrics.json: {cache: false}

plots:
  - reports/figures
  - reports/losses: {x: epoch, y: loss}
