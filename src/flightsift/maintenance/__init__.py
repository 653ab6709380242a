"""A fleet with no labels: each vehicle's flights against each other, and over time."""
