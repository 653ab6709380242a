"""The methods, with a package for each family. `common` holds their contract and `registry` their names."""
