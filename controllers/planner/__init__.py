"""The paper's planner, and the parts that its two baselines share with it."""
