"""`make ui`: the committed results as MLflow runs, and the address of a table that compares them."""
