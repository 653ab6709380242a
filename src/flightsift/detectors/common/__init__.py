"""The contract of every detector, in `base`, and the parts that several families share."""
