"""The stages of a step that all tasks and plants share, and what they work on. `envs.pipeline` lists them in order."""
