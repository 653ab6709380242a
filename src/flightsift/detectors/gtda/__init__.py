"""GTDA: Yang, Gao, Yuan and Li, "Imbalanced Aircraft Data Anomaly Detection".

A series is drawn as a picture (`drawing`), the rarer class is oversampled by clusters (`resampling`), and an
image network learns under a loss that weighs the classes by their variance (`loss`). docs/methods/gtda.md
lists our departures. These are the chief ones:

- Beside the paper's plot, a picture has three traces that show what a long series hides in it (`traces`).
- The network has a quarter of the published filters (`filters`), and learns at ten times the paper's rate.
- Pictures are small, and are varied in training.
- An activation map shows where the evidence lies.
"""
