"""The golden record: the things, their lasting ids, and the values that stand."""
