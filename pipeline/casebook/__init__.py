"""The checks on the casebook, beside a trivial baseline."""
