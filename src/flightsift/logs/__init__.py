"""Read log files into recordings, and put recordings on one regular clock."""
