"""Later acquisitions, tested against the model that each point was given."""
