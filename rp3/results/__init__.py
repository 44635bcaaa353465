"""What exact methods and simulations return, and `compare`, which sets the two side by side."""
