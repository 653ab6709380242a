"""DALEO: an LSTM forecast of each channel, checked against the votes of four one-class SVMs.

Wu, Yao, Liu, Ding and Zhang. Combining OC-SVMs With LSTM for Detecting Anomalies in Telemetry Data With
Irregular Intervals. IEEE Access 8, 2020. Equation numbers are the paper's, and docs/methods/daleo.md lists
our departures.
"""
