"""Guess a project's settings from its data, for `init --from` and `suggest`."""
