"""Explanations and exports."""
