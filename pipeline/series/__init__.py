"""The stages for GTDA: whole series, each with one label, in a fixed split."""
