"""The methods. `base` holds the contract that they share and `registry` their names."""
