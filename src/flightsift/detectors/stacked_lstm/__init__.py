"""A stacked LSTM autoencoder with a dynamic threshold and a dynamically weighted loss.

Bell, Rengasamy, Rothwell and Figueredo. Anomaly Detection for Unmanned Aerial Vehicle Sensor Data Using a
Stacked Recurrent Autoencoder Method with Dynamic Thresholding. Equation numbers are the paper's, and
docs/stacked-lstm.md lists our departures.
"""
