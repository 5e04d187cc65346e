"""Proved ranges for distinct counts when two names may mean one thing."""

from fedkb_pipeline.query.ranges.counting import count_range

__all__ = ["count_range"]
