"""What belongs to the course rather than to the mathematics."""
