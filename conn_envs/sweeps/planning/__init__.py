"""From the arguments of `bench` to the jobs that are still to run."""
