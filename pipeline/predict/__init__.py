"""The predict stage, which runs each saved model on the recordings that it never saw."""
