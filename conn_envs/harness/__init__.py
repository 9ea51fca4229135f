"""One episode of any controller or policy: lookup, rollout, record and metrics."""
