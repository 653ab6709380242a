"""From what a user names to labelled recordings: finding logs, reading them, and matching their labels."""
