"""GTDA: Yang, Gao, Yuan and Li, "Imbalanced Aircraft Data Anomaly Detection".

A series is drawn as a picture (`drawing`), the rarer class is oversampled by clusters (`resampling`), and an
image network learns under a loss that weighs the classes by their variance (`loss`). docs/gtda.md lists
our departures: chiefly smaller pictures, varied in training, and a map of where the evidence lies.
"""
