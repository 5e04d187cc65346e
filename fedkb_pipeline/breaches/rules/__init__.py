"""The project's own rules: patterns that must not match, and dependencies."""
