"""sift on continuous telemetry: each channel must stay within what training has shown of it.

table       the channels on one clock, scaled, with the states beside them
relations   each measurement's forecast from the others and the states
signals     the things that are watched of a measurement
envelopes   the range of their running means in training, and the margin beyond it
training    the model, and the stretches that it doubts
scoring     one measurement's scores, and its excursions
detector    all of that as a `Detector`
"""
