"""The study on public data. Each module at this level is one kind of DVC stage, or serves them all."""
