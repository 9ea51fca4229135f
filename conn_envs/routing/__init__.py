"""Where robots can go, and the routes of a team: for layouts, observations and controllers alike."""
