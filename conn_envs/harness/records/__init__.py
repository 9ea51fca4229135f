"""What is kept of an episode: its arrays, its file, its metrics, and estimates over those."""
