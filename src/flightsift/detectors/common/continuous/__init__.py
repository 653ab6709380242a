"""What every method shares on continuous telemetry.

rows        one clock for all channels, its passes, and the same clock with the gaps closed
habits      what a model remembers of the telemetry: its pace, its gaps, its states and its related channels
period      the period of an orbit, or of any other cycle
stretches   training logs, cut into stretches of time that can be held out
new_states  states that training never had, and what they explain
excursions  each channel's stretches above the threshold
events      excursions that belong together, as one alarm
training    fitting any method to it
assessing   from a recording to its events
"""
