"""From what a model and the checks say about a log to its verdict. Every command takes this one path.

rule        `judge` takes a log to its `Finding`, and `finding_of` is the one function that makes one
checked     the checks' findings in a log, and which of them a model excuses
observed    what was seen of the flights: by a model, or by the channels that would show a crash
continuous  the same of continuous telemetry, with `continuous_text` for its sentences
coverage    the share of the flight that was assessed
sensors     failed sensors as alarms; `core.outages` has the test itself
origin      the vehicles and the firmware that a model was trained on
finding     the result, with `text` for its sentences and `attention` for the sensors to show
"""
