"""The current of a space shuttle's Marotta valve, over cycles of being energised and released.

Keogh, Lin and Fu. HOT SAX: Efficiently Finding the Most Unusual Time Series Subsequence. ICDM 2005.
The splits and labels are those of github.com/chickenbestlover/RNN-Time-series-Anomaly-Detection.
"""
