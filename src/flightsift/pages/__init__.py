"""The pages that `scan --html` writes. Each is one file that needs no network."""
