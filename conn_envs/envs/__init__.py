"""The task, written once, and its thin Gymnasium, PettingZoo and vector adapters."""
