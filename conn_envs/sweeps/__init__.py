"""Many episodes: the plan, workers, storage, statistics, reports and their plots."""
