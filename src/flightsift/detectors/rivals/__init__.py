"""The five methods that the DA-DI-MIL paper compares itself with. docs/rivals.md gives their sources."""
