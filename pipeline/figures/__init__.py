"""The figures that the evaluate stage draws from stored predictions."""
