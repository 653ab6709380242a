"""Speed and memory. Each module measures one part; its docstring is the method that the docs show."""
