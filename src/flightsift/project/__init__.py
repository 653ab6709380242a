"""A user's own DVC project: what `init` writes, its parameters, and its prepared logs."""
