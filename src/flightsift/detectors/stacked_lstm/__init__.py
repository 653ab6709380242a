"""A stacked LSTM autoencoder with a dynamic threshold and a dynamically weighted loss.

Bell, Rengasamy, Rothwell and Figueredo. Anomaly Detection for Unmanned Aerial Vehicle Sensor Data Using a
Stacked Recurrent Autoencoder Method with Dynamic Thresholding. Equation numbers are the paper's.

The network and the training loss are the paper's. Each departure is a setting:

    inputs                  residual features, in place of the channels' values
    step_loss               a loss and a threshold for each channel, in place of one mean
    max_followed            the threshold does not follow a loss that is far above the static threshold
    may_fall                nor does it fall below the static threshold
    initial_loss            it starts high, until the flight's own losses are known
    shared_rise             it rises with the losses of the other channels
    peak_ratio              an alarm takes a multiple of it, which is found on held-out healthy flights
    initialisation          the stack begins by passing the leading components through
    whiten                  the components are scaled into the range that an LSTM can give
    optimiser, epochs       a short run of Adam, in place of a long one of SGD
    pooling                 a step takes each channel's latest sample, and so does not look ahead

docs/methods/stacked-lstm.md gives the reasons and the evidence.
"""
