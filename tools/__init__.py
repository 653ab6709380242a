"""Helpers for the Makefile, CI and the tests."""
