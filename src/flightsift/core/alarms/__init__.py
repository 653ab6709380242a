"""Turning scores into alarm intervals. Nothing here knows which method made the scores."""
