"""The facts that the rules beyond DL-Lite add to those that a query reads."""
