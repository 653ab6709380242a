"""The five methods that the DA-DI-MIL paper compares itself with: see docs/methods/rivals.md."""
