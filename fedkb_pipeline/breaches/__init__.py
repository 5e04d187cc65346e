"""What breaks the rules beyond DL-Lite, the shapes and the users' own rules."""
