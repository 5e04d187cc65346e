"""What the rules beyond DL-Lite derive from the assertions, and how."""
