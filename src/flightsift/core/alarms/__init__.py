"""Scores in, intervals out. Nothing here knows which method made the scores."""
