"""The stages of MCDA: bags that come before a fault, and bags that do not."""
