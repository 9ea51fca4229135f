"""The observation and the reward that are made for learning. docs/learning-tasks.md gives their reasons."""
