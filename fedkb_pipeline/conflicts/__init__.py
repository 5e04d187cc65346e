"""MISAs and entailments."""
