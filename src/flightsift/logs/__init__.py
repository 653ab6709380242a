"""From log files to recordings, and from recordings to one regular clock."""
