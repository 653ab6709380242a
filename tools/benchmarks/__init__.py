"""Speed and memory. Each module measures one part; its docstring is the method on docs/benchmarks.md."""
