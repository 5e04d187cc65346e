"""The conflicts that may be no fault of the data. These are found before any source is judged."""
