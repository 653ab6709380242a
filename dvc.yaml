# The stages for flights, for single channels of telemetry, for precursors and for whole series, and the report: see docs/pipeline.md.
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
        - pipeline/datasets/${item}/features.py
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

  tune:
    matrix: &each
      dataset: ${datasets}
      family: ${families}
    cmd: python -m pipeline.tune ${item.dataset} ${item.family}
    deps:
      - data/prepared/${item.dataset}
      - pipeline/budget.py
      - pipeline/datasets/prepared.py
      - pipeline/entrants.py
      - pipeline/families/${item.family}.py
      - pipeline/families/__init__.py
      - pipeline/nesting.py
      - pipeline/plan.py
      - pipeline/protocols.py
      - pipeline/rows.py
      - pipeline/tune.py
      - src/flightsift/alarms/intervals.py
      - src/flightsift/alarms/smoothing.py
      - src/flightsift/assessment.py
      - src/flightsift/detectors/${item.family}
      - src/flightsift/detectors/bags.py
      - src/flightsift/detectors/base.py
      - src/flightsift/detectors/explanation.py
      - src/flightsift/detectors/inputs.py
      - src/flightsift/detectors/networks.py
      - src/flightsift/detectors/scaling.py
      - src/flightsift/detectors/settings.py
      - src/flightsift/detectors/steps.py
      - src/flightsift/detectors/storage.py
      - src/flightsift/evaluation/bags.py
      - src/flightsift/evaluation/outcome.py
      - src/flightsift/evaluation/splits.py
      - src/flightsift/evaluation/verdicts.py
      - src/flightsift/experiments/space.py
      - src/flightsift/experiments/tracking.py
      - src/flightsift/experiments/training.py
      - src/flightsift/experiments/tuning.py
      - src/flightsift/logs/alignment.py
      - src/flightsift/logs/vibration.py
      - src/flightsift/recording.py
      - src/flightsift/truth.py
    params: &chosen [budget, budgets, paper, lstm_paper, field, tuning, "${item.family}"]
    outs:
      - tuned/${item.dataset}/${item.family}

  train:
    matrix: *each
    cmd: python -m pipeline.train ${item.dataset} ${item.family}
    deps:
      - data/prepared/${item.dataset}/inputs # not the answers beside it
      - tuned/${item.dataset}/${item.family}/settings.json
      - pipeline/budget.py
      - pipeline/datasets/prepared.py
      - pipeline/entrants.py
      - pipeline/families/${item.family}.py
      - pipeline/families/__init__.py
      - pipeline/plan.py
      - pipeline/protocols.py
      - pipeline/train.py
      - src/flightsift/alarms/intervals.py
      - src/flightsift/alarms/smoothing.py
      - src/flightsift/assessment.py
      - src/flightsift/detectors/${item.family}
      - src/flightsift/detectors/bags.py
      - src/flightsift/detectors/base.py
      - src/flightsift/detectors/explanation.py
      - src/flightsift/detectors/inputs.py
      - src/flightsift/detectors/networks.py
      - src/flightsift/detectors/scaling.py
      - src/flightsift/detectors/settings.py
      - src/flightsift/detectors/steps.py
      - src/flightsift/detectors/storage.py
      - src/flightsift/evaluation/splits.py
      - src/flightsift/experiments/space.py
      - src/flightsift/experiments/training.py
      - src/flightsift/logs/alignment.py
      - src/flightsift/logs/vibration.py
      - src/flightsift/recording.py
    params: *chosen
    outs:
      - models/${item.dataset}/${item.family}

  evaluate:
    matrix: *each
    cmd: python -m pipeline.evaluate ${item.dataset} ${item.family}
    deps:
      - data/prepared/${item.dataset}
      - models/${item.dataset}/${item.family}
      - pipeline/budget.py
      - pipeline/datasets/__init__.py
      - pipeline/datasets/prepared.py
      - pipeline/entrants.py
      - pipeline/evaluate.py
      - pipeline/families/${item.family}.py
      - pipeline/families/__init__.py
      - pipeline/plan.py
      - pipeline/protocols.py
      - pipeline/rows.py
      - pipeline/scoring.py
      - pipeline/summary.py
      - src/flightsift/alarms/intervals.py
      - src/flightsift/alarms/smoothing.py
      - src/flightsift/assessment.py
      - src/flightsift/detectors/${item.family}
      - src/flightsift/detectors/bags.py
      - src/flightsift/detectors/base.py
      - src/flightsift/detectors/explanation.py
      - src/flightsift/detectors/inputs.py
      - src/flightsift/detectors/networks.py
      - src/flightsift/detectors/scaling.py
      - src/flightsift/detectors/settings.py
      - src/flightsift/detectors/steps.py
      - src/flightsift/detectors/storage.py
      - src/flightsift/evaluation/bags.py
      - src/flightsift/evaluation/field.py
      - src/flightsift/evaluation/injection.py
      - src/flightsift/evaluation/outcome.py
      - src/flightsift/evaluation/points.py
      - src/flightsift/evaluation/splits.py
      - src/flightsift/evaluation/verdicts.py
      - src/flightsift/experiments/space.py
      - src/flightsift/experiments/tracking.py
      - src/flightsift/logs/alignment.py
      - src/flightsift/logs/vibration.py
      - src/flightsift/recording.py
      - src/flightsift/report/flights.py
      - src/flightsift/report/style.py
      - src/flightsift/truth.py
    params: [paper, lstm_paper, field, scoring]
    outs:
      - results/${item.dataset}/${item.family}

  interpret:
    matrix:
      dataset: ${datasets}
    cmd: python -m pipeline.interpret ${item.dataset}
    deps:
      - data/prepared/${item.dataset}
      - models/${item.dataset}
      - pipeline/budget.py
      - pipeline/datasets/__init__.py
      - pipeline/datasets/prepared.py
      - pipeline/entrants.py
      - pipeline/families/__init__.py
      - pipeline/families/da_di_mil.py
      - pipeline/families/stacked_lstm.py
      - pipeline/interpret
      - pipeline/plan.py
      - pipeline/protocols.py
      - pipeline/rows.py
      - src/flightsift/alarms/intervals.py
      - src/flightsift/alarms/smoothing.py
      - src/flightsift/assessment.py
      - src/flightsift/detectors/bags.py
      - src/flightsift/detectors/base.py
      - src/flightsift/detectors/da_di_mil
      - src/flightsift/detectors/explanation.py
      - src/flightsift/detectors/inputs.py
      - src/flightsift/detectors/networks.py
      - src/flightsift/detectors/scaling.py
      - src/flightsift/detectors/settings.py
      - src/flightsift/detectors/stacked_lstm
      - src/flightsift/detectors/steps.py
      - src/flightsift/detectors/storage.py
      - src/flightsift/evaluation/splits.py
      - src/flightsift/experiments/space.py
      - src/flightsift/logs/alignment.py
      - src/flightsift/logs/vibration.py
      - src/flightsift/recording.py
      - src/flightsift/report/style.py
      - src/flightsift/truth.py
    params: [families]
    outs:
      - results/${item.dataset}/interpretation

  collect:
    cmd: python -m pipeline.collect flights
    deps:
      - results
      - tuned
      - pipeline/collect.py
      - pipeline/datasets/__init__.py
      - pipeline/families/__init__.py
      - pipeline/rows.py
    params: [datasets, families]
    outs:
      - reports/parts/flights: {cache: false}

  collect-sift:
    cmd: python -m pipeline.collect sift
    deps:
      - results
      - tuned
      - pipeline/collect.py
      - pipeline/datasets/__init__.py
      - pipeline/families/__init__.py
      - pipeline/rows.py
    params: [datasets, families]
    outs:
      - reports/parts/sift: {cache: false}

  download-telemetry:
    foreach: [sat, shuttle]
    do:
      cmd: python -m pipeline.telemetry.download ${item}
      deps:
        - data/params.ok
        - pipeline/fetch.py
        - pipeline/telemetry/download.py
        - pipeline/datasets/${item}/source.py
        - pipeline/datasets/${item}/digests.json
      outs:
        - data/raw/${item}

  prepare-telemetry:
    foreach: ${telemetry}
    do:
      cmd: python -m pipeline.telemetry.prepare ${key}
      deps:
        - data/raw/${item.source}
        - pipeline/datasets/${item.source}/channels.py
        - pipeline/telemetry/datasets.py
        - pipeline/telemetry/prepare.py
        - pipeline/telemetry/prepared.py
        - src/flightsift/recording.py
      params:
        - telemetry.${key}
      outs:
        - data/prepared/${key}

  forecast-telemetry:
    foreach: ${telemetry}
    do:
      cmd: python -m pipeline.telemetry.forecast ${key}
      deps:
        - data/prepared/${key}/inputs # not the answers beside it
        - pipeline/telemetry/datasets.py
        - pipeline/telemetry/forecast.py
        - pipeline/telemetry/imputation.py
        - pipeline/telemetry/models.py
        - pipeline/telemetry/prepared.py
        - pipeline/telemetry/traces.py
        - src/flightsift/alarms
        - src/flightsift/assessment.py
        - src/flightsift/detectors/base.py
        - src/flightsift/detectors/daleo
        - src/flightsift/detectors/explanation.py
        - src/flightsift/detectors/inputs.py
        - src/flightsift/detectors/networks.py
        - src/flightsift/detectors/scaling.py
        - src/flightsift/detectors/settings.py
        - src/flightsift/detectors/storage.py
        - src/flightsift/experiments/training.py
        - src/flightsift/logs/alignment.py
        - src/flightsift/logs/vibration.py
        - src/flightsift/recording.py
      params: [budget, daleo.budgets, daleo.model]
      outs:
        - telemetry/forecasts/${key}

  tune-telemetry:
    foreach: ${telemetry}
    do:
      cmd: python -m pipeline.telemetry.tune ${key}
      deps:
        - data/prepared/${key}
        - telemetry/forecasts/${key}
        - pipeline/rows.py
        - pipeline/telemetry/imputation.py
        - pipeline/telemetry/judging.py
        - pipeline/telemetry/prepared.py
        - pipeline/telemetry/traces.py
        - pipeline/telemetry/trials.py
        - pipeline/telemetry/tune.py
        - src/flightsift/alarms
        - src/flightsift/assessment.py
        - src/flightsift/detectors/base.py
        - src/flightsift/detectors/daleo
        - src/flightsift/detectors/explanation.py
        - src/flightsift/detectors/inputs.py
        - src/flightsift/detectors/networks.py
        - src/flightsift/detectors/scaling.py
        - src/flightsift/detectors/settings.py
        - src/flightsift/detectors/storage.py
        - src/flightsift/experiments/training.py
        - src/flightsift/logs/alignment.py
        - src/flightsift/logs/vibration.py
        - src/flightsift/recording.py
        - src/flightsift/evaluation/events.py
        - src/flightsift/experiments/space.py
        - src/flightsift/experiments/tracking.py
        - src/flightsift/experiments/tuning.py
      params: [budget, daleo.verdict, daleo.tuning]
      outs:
        - telemetry/tuned/${key}

  evaluate-telemetry:
    foreach: ${telemetry}
    do:
      cmd: python -m pipeline.telemetry.evaluate ${key}
      deps:
        - data/prepared/${key}
        - telemetry/forecasts/${key}
        - telemetry/tuned/${key}
        - pipeline/rows.py
        - pipeline/telemetry/evaluate.py
        - pipeline/telemetry/imputation.py
        - pipeline/telemetry/judging.py
        - pipeline/telemetry/prepared.py
        - pipeline/telemetry/scoring.py
        - pipeline/telemetry/traces.py
        - pipeline/telemetry/trivial.py
        - src/flightsift/alarms
        - src/flightsift/assessment.py
        - src/flightsift/detectors/base.py
        - src/flightsift/detectors/daleo
        - src/flightsift/detectors/explanation.py
        - src/flightsift/detectors/inputs.py
        - src/flightsift/detectors/networks.py
        - src/flightsift/detectors/scaling.py
        - src/flightsift/detectors/settings.py
        - src/flightsift/detectors/storage.py
        - src/flightsift/experiments/training.py
        - src/flightsift/logs/alignment.py
        - src/flightsift/logs/vibration.py
        - src/flightsift/recording.py
        - src/flightsift/detectors/baselines
        - src/flightsift/detectors/steps.py
        - src/flightsift/evaluation/events.py
        - src/flightsift/evaluation/vus.py
        - src/flightsift/experiments/tracking.py
        - src/flightsift/report/channels.py
        - src/flightsift/report/style.py
      params: [daleo.verdict, daleo.scoring]
      outs:
        - reports/parts/${key}: {cache: false}

  sift-telemetry:
    foreach: ${telemetry}
    do:
      cmd: python -m pipeline.telemetry.sifting ${key}
      deps:
        - data/prepared/${key}
        - pipeline/rows.py
        - pipeline/telemetry/imputation.py
        - pipeline/telemetry/judging.py
        - pipeline/telemetry/prepared.py
        - pipeline/telemetry/scoring.py
        - pipeline/telemetry/sifting.py
        - pipeline/telemetry/traces.py
        - pipeline/telemetry/trivial.py
        - src/flightsift/alarms
        - src/flightsift/assessment.py
        - src/flightsift/detectors/base.py
        - src/flightsift/detectors/daleo
        - src/flightsift/detectors/explanation.py
        - src/flightsift/detectors/inputs.py
        - src/flightsift/detectors/networks.py
        - src/flightsift/detectors/scaling.py
        - src/flightsift/detectors/settings.py
        - src/flightsift/detectors/storage.py
        - src/flightsift/experiments/training.py
        - src/flightsift/logs/alignment.py
        - src/flightsift/logs/vibration.py
        - src/flightsift/recording.py
        - src/flightsift/detectors/baselines
        - src/flightsift/detectors/sift
        - src/flightsift/detectors/steps.py
        - src/flightsift/evaluation/events.py
        - src/flightsift/evaluation/vus.py
        - src/flightsift/experiments/tracking.py
      params: [daleo.verdict, daleo.scoring, sift.telemetry]
      outs:
        - reports/parts/sift-${key}: {cache: false}

  simulate-precursors:
    cmd: python -m pipeline.precursors.simulate
    deps:
      - data/params.ok
      - pipeline/datasets/prepared.py
      - pipeline/precursors/choices.py
      - pipeline/precursors/simulate.py
      - src/flightsift/detectors/mcda/settings.py
      - src/flightsift/detectors/settings.py
      - src/flightsift/logs/alignment.py
      - src/flightsift/recording.py
      - src/flightsift/simulation
      - src/flightsift/truth.py
    params: [budget, prepare, mcda.budgets, mcda.simulated]
    outs: [data/prepared/sim-precursor]

  cut-precursors:
    foreach: [alfa-early, alfa-control]
    do:
      cmd: python -m pipeline.precursors.cut ${item}
      deps:
        - data/prepared/alfa
        - pipeline/datasets/prepared.py
        - pipeline/precursors/choices.py
        - pipeline/precursors/cut.py
        - src/flightsift/detectors/mcda/settings.py
        - src/flightsift/detectors/settings.py
        - src/flightsift/logs/alignment.py
        - src/flightsift/recording.py
        - src/flightsift/truth.py
      params: [mcda.alfa, mcda.bags]
      outs:
        - data/prepared/${item}

  tune-precursors:
    foreach: ${precursors}
    do:
      cmd: python -m pipeline.precursors.tune ${item}
      deps:
        - data/prepared/${item}/inputs
        - pipeline/datasets/prepared.py
        - pipeline/precursors/bag_metrics.py
        - pipeline/precursors/choices.py
        - pipeline/precursors/train.py
        - pipeline/precursors/trials.py
        - pipeline/precursors/tune.py
        - pipeline/rows.py
        - src/flightsift/alarms/intervals.py
        - src/flightsift/alarms/smoothing.py
        - src/flightsift/assessment.py
        - src/flightsift/detectors/base.py
        - src/flightsift/detectors/explanation.py
        - src/flightsift/detectors/inputs.py
        - src/flightsift/detectors/mcda
        - src/flightsift/detectors/networks.py
        - src/flightsift/detectors/scaling.py
        - src/flightsift/detectors/settings.py
        - src/flightsift/detectors/storage.py
        - src/flightsift/evaluation/splits.py
        - src/flightsift/experiments/space.py
        - src/flightsift/experiments/tracking.py
        - src/flightsift/experiments/training.py
        - src/flightsift/experiments/tuning.py
        - src/flightsift/logs/alignment.py
        - src/flightsift/logs/vibration.py
        - src/flightsift/recording.py
        - src/flightsift/truth.py
      params: [budget, mcda.budgets, mcda.simulated, mcda.bags, mcda.model, mcda.search]
      outs:
        - precursors/tuned/${item}

  train-precursors:
    foreach: ${precursors}
    do:
      cmd: python -m pipeline.precursors.train ${item}
      deps:
        - data/prepared/${item}/inputs # not the answers beside it
        - precursors/tuned/${item}/settings.json
        - pipeline/datasets/prepared.py
        - pipeline/precursors/choices.py
        - pipeline/precursors/train.py
        - pipeline/precursors/trials.py
        - src/flightsift/alarms/intervals.py
        - src/flightsift/alarms/smoothing.py
        - src/flightsift/assessment.py
        - src/flightsift/detectors/base.py
        - src/flightsift/detectors/explanation.py
        - src/flightsift/detectors/inputs.py
        - src/flightsift/detectors/mcda
        - src/flightsift/detectors/networks.py
        - src/flightsift/detectors/scaling.py
        - src/flightsift/detectors/settings.py
        - src/flightsift/detectors/storage.py
        - src/flightsift/evaluation/splits.py
        - src/flightsift/experiments/training.py
        - src/flightsift/logs/alignment.py
        - src/flightsift/logs/vibration.py
        - src/flightsift/recording.py
        - src/flightsift/truth.py
      params: [budget, field.warmup_s, mcda.budgets, mcda.simulated, mcda.alfa, mcda.bags, mcda.model, mcda.ablations]
      outs:
        - precursors/mcda/${item}

  rivals-precursors:
    foreach: ${precursors}
    do:
      cmd: python -m pipeline.precursors.rivals ${item}
      deps:
        - data/prepared/${item}/inputs
        - pipeline/datasets/prepared.py
        - pipeline/precursors/choices.py
        - pipeline/precursors/rivals
        - pipeline/precursors/trials.py
        - src/flightsift/alarms/intervals.py
        - src/flightsift/alarms/smoothing.py
        - src/flightsift/assessment.py
        - src/flightsift/detectors/base.py
        - src/flightsift/detectors/baselines
        - src/flightsift/detectors/explanation.py
        - src/flightsift/detectors/inputs.py
        - src/flightsift/detectors/mcda/innovations.py
        - src/flightsift/detectors/mcda/settings.py
        - src/flightsift/detectors/networks.py
        - src/flightsift/detectors/scaling.py
        - src/flightsift/detectors/settings.py
        - src/flightsift/detectors/steps.py
        - src/flightsift/detectors/storage.py
        - src/flightsift/evaluation/splits.py
        - src/flightsift/experiments/training.py
        - src/flightsift/logs/alignment.py
        - src/flightsift/logs/vibration.py
        - src/flightsift/recording.py
        - src/flightsift/truth.py
      params: [budget, field.warmup_s, mcda.budgets, mcda.simulated, mcda.alfa, mcda.bags]
      outs:
        - precursors/rivals/${item}

  evaluate-precursors:
    foreach: ${precursors}
    do:
      cmd: python -m pipeline.precursors.evaluate ${item}
      deps:
        - data/prepared/${item}
        - precursors/tuned/${item}
        - precursors/mcda/${item}
        - precursors/rivals/${item}
        - pipeline/datasets/prepared.py
        - pipeline/precursors/bag_metrics.py
        - pipeline/precursors/choices.py
        - pipeline/precursors/evaluate.py
        - pipeline/precursors/figures.py
        - pipeline/precursors/warning_metrics.py
        - pipeline/rows.py
        - src/flightsift/assessment.py
        - src/flightsift/detectors/mcda/settings.py
        - src/flightsift/detectors/settings.py
        - src/flightsift/evaluation/field.py
        - src/flightsift/evaluation/outcome.py
        - src/flightsift/experiments/tracking.py
        - src/flightsift/logs/alignment.py
        - src/flightsift/recording.py
        - src/flightsift/report/style.py
        - src/flightsift/truth.py
      params: [field.warmup_s, scoring.resamples]
      outs:
        - reports/parts/${item}: {cache: false}

  download-series:
    foreach: &ucr [earthquakes, herring, handoutlines]
    do:
      cmd: python -m pipeline.series.download ${item}
      deps:
        - data/params.ok
        - pipeline/datasets/ucr.py
        - pipeline/fetch.py
        - pipeline/series/download.py
        - src/flightsift/recording.py
      outs:
        - data/raw/${item}

  prepare-series:
    foreach: *ucr
    do:
      cmd: python -m pipeline.series.prepare ${item}
      deps:
        - data/raw/${item}
        - pipeline/datasets/ucr.py
        - pipeline/series/choices.py
        - pipeline/series/prepare.py
        - pipeline/series/prepared.py
      params: [budget, gtda.budgets]
      outs:
        - data/prepared/${item}

  simulate-series:
    cmd: python -m pipeline.series.simulate
    deps:
      - data/params.ok
      - pipeline/series/choices.py
      - pipeline/series/prepared.py
      - pipeline/series/simulate.py
      - src/flightsift/simulation/degradation.py
    params: [budget, gtda.budgets, gtda.simulated]
    outs: [data/prepared/sim-long]

  tune-series:
    foreach: ${series}
    do:
      cmd: python -m pipeline.series.tune ${item}
      deps:
        - data/prepared/${item}/inputs
        - pipeline/series/choices.py
        - pipeline/series/classifiers.py
        - pipeline/series/metrics.py
        - pipeline/series/prepared.py
        - pipeline/series/tune.py
        - src/flightsift/detectors/gtda
        - src/flightsift/detectors/settings.py
        - src/flightsift/logs/alignment.py
        - src/flightsift/recording.py
        - src/flightsift/experiments/space.py
        - src/flightsift/experiments/tracking.py
        - src/flightsift/experiments/training.py
        - src/flightsift/experiments/tuning.py
      params: [budget, gtda.budgets, gtda.model.shared, "gtda.model.${item}", gtda.search]
      outs:
        - series/tuned/${item}

  train-series:
    foreach: ${series}
    do:
      cmd: python -m pipeline.series.train ${item}
      deps:
        - data/prepared/${item}/inputs # not the answers beside it
        - series/tuned/${item}/settings.json
        - pipeline/series/choices.py
        - pipeline/series/classifiers.py
        - pipeline/series/prepared.py
        - pipeline/series/train.py
        - src/flightsift/detectors/gtda
        - src/flightsift/detectors/settings.py
        - src/flightsift/logs/alignment.py
        - src/flightsift/recording.py
        - src/flightsift/experiments/training.py
      params: [budget, gtda.budgets, gtda.model.shared, "gtda.model.${item}", gtda.model.plain, gtda.model.pretrained]
      outs:
        - series/findings/${item}

  evaluate-series:
    foreach: ${series}
    do:
      cmd: python -m pipeline.series.evaluate ${item}
      deps:
        - data/prepared/${item}
        - series/tuned/${item}
        - series/findings/${item}
        - pipeline/rows.py
        - pipeline/series/choices.py
        - pipeline/series/evaluate.py
        - pipeline/series/figures.py
        - pipeline/series/metrics.py
        - pipeline/series/prepared.py
        - src/flightsift/detectors/gtda
        - src/flightsift/detectors/settings.py
        - src/flightsift/logs/alignment.py
        - src/flightsift/recording.py
        - src/flightsift/experiments/tracking.py
        - src/flightsift/report/style.py
      outs:
        - reports/parts/${item}: {cache: false}

  report:
    cmd: python -m pipeline.report
    deps:
      - reports/parts
      - pipeline/datasets/__init__.py
      - pipeline/families/__init__.py
      - pipeline/precursors/choices.py
      - pipeline/report.py
      - pipeline/series/choices.py
      - pipeline/studies
      - pipeline/telemetry/datasets.py
      - src/flightsift/report
    params: [budget, datasets, families, telemetry, precursors, series]
    outs:
      - reports/README.md: {cache: false}
      - reports/results.csv: {cache: false}
      - reports/figures: {cache: false}
    metrics:
      - reports/metrics.json: {cache: false}

plots:
  - reports/figures
  - reports/parts/flights/losses: {x: epoch, y: loss}
