"""What a fix would do, found by applying it to the assertions that it touches."""
