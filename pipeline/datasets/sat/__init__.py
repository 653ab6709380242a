"""Telemetry of the SMAP satellite and the MSL rover, with anomalies from NASA's incident reports.

Hundman, Constantinou, Laporte, Colwell and Soderstrom. Detecting Spacecraft Anomalies Using LSTMs and
Nonparametric Dynamic Thresholding. KDD 2018. The labels are theirs.
"""
