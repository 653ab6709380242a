format_version: 1

# How logs are read. `flightsift inspect LOG` shows what is chosen and why.
logs:
  channels: [] # or topics, in place of the usual ones; * is a wildcard
  exclude: []
  time_column: null # these three are for a table whose clock is not found
  time_unit: null
  rate_hz: null

model:
  method: sift
  seed: 0
  settings: {} # these are not tuned, as in {false_alarm_share: 0.05}

tuning:
  trials: 4 # 0 for none
  search: {} # in place of the method's own ranges, as in {NAME: {low: 1, high: 5}} or {NAME: [A, B]}

# For `flightsift retrain`.
retraining:
  name: "<NAME>" # in the MLflow Model Registry
  held_back: 0.25 # the share of the logs on which the new model meets the champion
