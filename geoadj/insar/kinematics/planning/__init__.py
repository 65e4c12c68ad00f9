"""What a selection will deliver, before there are observations."""
