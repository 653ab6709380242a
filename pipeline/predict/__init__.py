"""The predict stage: each saved model on the recordings that it never saw."""
