"""What a curator does: any kind of decision, what it would change, and what to decide next."""
