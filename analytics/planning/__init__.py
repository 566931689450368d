"""What to spend money on, and what the network must carry."""
