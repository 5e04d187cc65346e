"""`fedkb.yaml` and `decisions.yaml` as typed values."""
