"""Drawing, video and plots. Nothing here changes the state that it draws."""
