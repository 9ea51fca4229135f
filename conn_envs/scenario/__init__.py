"""The scenario: its checks, shapes and file."""
