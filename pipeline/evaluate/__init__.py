"""The evaluate stage. It reads stored predictions and the ground truth, and loads no model."""
