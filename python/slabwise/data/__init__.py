"""Turning what users pass into what the core reads."""
