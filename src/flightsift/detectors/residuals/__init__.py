"""Residual features, for any method to read: how far each channel is from what healthy flight would give.

    normalisation   channels in standard deviations, and how stale each reading is
    regression      each channel predicted from the other channels and from the past
    features        running statistics of the residuals, made with the causal `filters`
    model           the three together: fitted to healthy flights, and saved as arrays
    past            features in standard deviations of the flight's own past

Every step is causal, and a flight may come in blocks of any length. `model.ResidualModel` is where a method
begins.
"""
