"""Drawing and video. Nothing here changes the state that it draws."""
