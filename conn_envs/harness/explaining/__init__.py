"""What happened in an episode, worked out from its arrays alone, so that it serves any controller and stored file."""
