"""The rows of each robot's QP: the paper's three kinds and users' own, behind one interface."""
