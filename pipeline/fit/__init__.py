"""The tune and train stages, and the plan of fits that they share with `predict`."""
