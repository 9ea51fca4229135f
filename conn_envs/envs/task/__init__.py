"""A task: what an action means, what a robot observes, and what it is paid."""
