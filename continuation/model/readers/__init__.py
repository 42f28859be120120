"""Readers that turn model files and Python functions into models."""
