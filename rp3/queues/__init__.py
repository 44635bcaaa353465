"""Single stations, loss networks and Jackson networks."""
