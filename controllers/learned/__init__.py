"""A learned policy on local observations: its network, its training, and its controller."""
