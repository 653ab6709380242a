"""What `scan` and `fleet` share: each log is read, judged, and made into a page or a row of the fleet."""
