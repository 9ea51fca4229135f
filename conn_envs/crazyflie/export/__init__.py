"""An episode as files that Crazyswarm2 can fly."""
