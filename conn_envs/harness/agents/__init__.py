"""Local control: an agent on each robot, and the radio between them."""
