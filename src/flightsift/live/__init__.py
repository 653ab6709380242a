"""Scoring a stream as it arrives, in constant memory."""
