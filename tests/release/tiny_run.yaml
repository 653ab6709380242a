# What the run behind golden_rows.csv changes in params.yaml: one small data set of each kind.
budget: quick
datasets: [sim]
fleets: {}
casebooks: {}
experiments: {}
telemetry: {shuttle-80: {source: shuttle, kept: 0.8, seed: 0}}
precursors: [sim-precursor]
series: [sim-long]

budgets.quick.seeds: 2
budgets.quick.variant_seeds: 1
budgets.quick.side_seeds: 1
budgets.quick.epochs: 2
budgets.quick.autoencoder_epochs: 1
budgets.quick.trials: 3
budgets.quick.sweep_values: 2
sim: {healthy: 6, engine: 4, aileron: 0, elevator: 0, rudder: 0, bias: 0, drift: 0, freeze: 0}
paper.folds: 2
field.folds: 2
scoring.resamples: 100
tuning: {blocks: 2, folds: 2}
da_di_mil.paper.feature_learning_rate: null
da_di_mil.paper.difference_s: null
da_di_mil.field.tune: false
da_di_mil.ablations: {field: {da-di-mil-healthy: {labels: false}}}
da_di_mil.literal.initialisation: pytorch
sift.unseen: [engine]
stacked_lstm.batches: 1
stacked_lstm.field.batches: 1
sim_precursor: {seed: 0, train_aircraft: 3, test_aircraft: 1}
mcda.model.max_threshold: 1
daleo.verdict.paper.calibrated: false
gtda.model.shared.backbone: resnet18
