"""Running and measuring any controller or policy: one episode, or a sweep of them."""
